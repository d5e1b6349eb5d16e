"""Finds the vertex of each id in a query file."""
