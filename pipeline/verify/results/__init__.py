"""Checks the result of a query."""
