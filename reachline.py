"""Exact reachability for large directed graphs, from Parquet to Parquet.

    import reachline

    run = reachline.run("job.yaml")     # or reachline.open("out/job"), for a run that has finished
    run["results/audit"].to_pandas()
    run.path("web", "openssl")

These are the public names. Every other module is private.
"""

from pipeline import __version__
from pipeline.api import open, run
from pipeline.finished_run import Run, UnknownId
from stages.shared.errors import BadInput, OutputLocked, ReachlineError

__all__ = ["BadInput", "OutputLocked", "ReachlineError", "Run", "UnknownId", "__version__", "open", "run"]

if __name__ == "__main__":
    from pipeline.cli import main

    main()
