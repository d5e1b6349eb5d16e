"""The shortest-path tree of each source: all that it reaches, how far that is, and through which parent."""

from reachline.stages.query.kind import CONDENSATION, TIMED, Kind, ResultFacts, length_columns, path_columns
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.traverse import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="sources",
    options=("direction", "weighted", "targets", "nearest", "witness", "max_hops", "max_rows", *TIMED),
    reads=lambda settings: ("vertices", "events") if settings.timed else (*CONDENSATION, "edges"),
    columns=lambda settings: {
        "source": "id",
        "id": "id",
        **length_columns(settings),
        "parent": "id",
        **path_columns(settings),
    },
    run=_run,
)
