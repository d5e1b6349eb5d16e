"""How many vertices each source reaches."""

from reachline.stages.query.kind import TIMED, Kind, ResultFacts, reads_to_count
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.count import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="sources",
    options=("direction", "targets", "max_hops", *TIMED),
    reads=reads_to_count,
    columns=lambda _: {"source": "id", "count": "int64"},
    run=_run,
)
