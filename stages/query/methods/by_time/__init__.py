"""Paths that go forward in time."""
