"""What every CUDA kernel is built from: the launcher, frontier expansion and the layered sweep.

May import `inputs` and the floors below.
"""
