"""Sorting edges that no process can hold: shards become sorted runs in scratch files, and ranges of those are merged.

May import every other folder of `shared`.
"""
