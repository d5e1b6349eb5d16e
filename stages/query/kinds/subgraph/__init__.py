"""The edges that lie on a walk from a source to a target."""

from reachline.stages.query.kind import EDGE_COLUMNS, Kind, ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.subgraph import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="sources",
    options=("targets", "max_hops", "max_rows"),
    reads=lambda _: ("vertices", "components", "edges"),
    columns=lambda _: EDGE_COLUMNS,
    run=_run,
)
