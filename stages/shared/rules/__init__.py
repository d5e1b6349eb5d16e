"""What Reachline accepts, and how it refuses the rest: errors, limits and settings.

May import nothing of Reachline.
"""
