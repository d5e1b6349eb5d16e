"""How many vertices each source reaches."""

from reachline.stages.query.kind import CONDENSATION, Kind, ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.count import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="sources",
    options=("direction",),
    reads=lambda _: CONDENSATION,
    columns=lambda _: {"source": "id", "count": "int64"},
    run=_run,
)
