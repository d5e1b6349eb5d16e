"""Paths that go forward in time (Wu et al. 2014). They run on the CPU."""
