"""Runs the stages' tasks with Dask: on threads, on processes of this machine, or on a cluster."""
