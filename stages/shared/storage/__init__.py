"""Files and folders, on the local disk or behind a URL.

May import `rules`.
"""
