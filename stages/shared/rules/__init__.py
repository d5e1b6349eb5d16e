"""What Reachline accepts, and how it refuses the rest: errors, limits and settings, and their arithmetic.

May import nothing of Reachline.
"""
