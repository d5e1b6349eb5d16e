"""Reachline's own tables: how they are declared, written and read.

May import `cpu`, `storage` and the floors below.
"""
