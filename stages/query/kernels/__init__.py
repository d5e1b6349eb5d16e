"""The searches themselves. They take arrays and return arrays, and know nothing of files, config or Dask."""
