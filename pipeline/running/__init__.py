"""A run from start to end: `runner.py` goes through its phases, and `building.py` builds the stages."""
