"""`make bench`: Reachline beside its peers, in one run, with the answers compared. See docs/benchmarks.md."""
