"""What a stage is, and what its tasks are handed: tables, loaders and a back end.

May import every other folder of `shared` but `shards`.
"""
