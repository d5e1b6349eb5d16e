"""What every CPU kernel is built from: the JIT policy, threads, intrinsics, heaps and sorting.

May import `graph` and `rules`.
"""
