"""Shortest paths in the original graph: between pairs, and as trees from sources."""
