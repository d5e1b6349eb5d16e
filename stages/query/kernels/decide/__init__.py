"""Decides whether pairs are reachable: label tests, then searches, then bit-parallel sweeps."""
