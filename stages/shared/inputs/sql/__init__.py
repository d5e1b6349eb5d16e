"""The keys `where` and `sql`, which DuckDB evaluates. It is imported only by a job that has one of them."""
