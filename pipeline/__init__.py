"""How a run happens: the command line, the config, the plan, Dask, the output folder and the report."""

__version__ = "0.1.0"
