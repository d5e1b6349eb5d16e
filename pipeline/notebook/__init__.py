"""Reachline in Python: `run`, `index` and `open`, and the `Run` that answers questions in this process."""
