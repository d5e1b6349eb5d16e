"""The arrays in which graphs travel, and their passage to and from Arrow.

May import nothing of Reachline.
"""
