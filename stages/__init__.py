"""What is computed: a folder per stage. Stages meet only in Parquet tables.

edge files -> ingest -> scc -> condense -> layers -> labels -> query:<name> <- query files
                                              `-> cycles

In each folder, `__init__.py` declares the stage: its settings, tables and memory.
`stage.py` runs it, `cpu.py` holds its Numba kernels, and `cuda.py` drives the CUDA kernels in `kernels.cu`.
"""
