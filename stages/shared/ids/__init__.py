"""The user's ids: their types, and the way from an id to its vertex and back.

May import `cpu`, `graph` and `rules`.
"""
