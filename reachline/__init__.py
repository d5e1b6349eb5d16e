"""Exact reachability for large directed graphs, from Parquet to Parquet.

    import reachline

    run = reachline.run("job.yaml")     # or reachline.open("out/job"), for a run that has finished
    run["results/audit"].to_pandas()
    run.path("web", "openssl")
    reachline.index(frame).query(kind="count")

These are the public names. Every module below is private.
"""

from typing import TYPE_CHECKING

from reachline.pipeline import __version__
from reachline.stages.shared.rules.errors import BadInput, OutputLocked, ReachlineError

__all__ = ["BadInput", "OutputLocked", "ReachlineError", "Run", "UnknownId", "__version__", "index", "open", "run"]

if TYPE_CHECKING:
    from reachline.pipeline.notebook.api import Run, UnknownId, index, open, run
else:

    def __getattr__(name: str) -> object:
        """These need Arrow and Numba. The command starts here too, and a run with nothing to do needs neither."""
        if name not in __all__:
            raise AttributeError(f"module 'reachline' has no attribute {name!r}")
        from reachline.pipeline.notebook import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return __all__
