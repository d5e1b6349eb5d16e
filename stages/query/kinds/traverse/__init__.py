"""The shortest-path tree of each source: all that it reaches, how far that is, and through which parent."""

from reachline.stages.query.kind import CONDENSATION, Kind, ResultFacts, length_columns
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.traverse import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="sources",
    options=("direction", "weighted", "max_hops", "max_rows"),
    reads=lambda _: (*CONDENSATION, "edges"),
    columns=lambda settings: {"source": "id", "id": "id", **length_columns(settings), "parent": "id"},
    run=_run,
)
