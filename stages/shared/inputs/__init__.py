"""The user's files: finding them, and reading them as they were written.

May import `ids`, `tables` and the floors below.
"""
