"""Benchmark graphs and query files."""
