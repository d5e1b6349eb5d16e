"""Everything that each source reaches."""

from reachline.stages.query.kind import CONDENSATION, Kind, ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.closure import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="sources",
    options=("direction", "max_rows"),
    reads=lambda _: CONDENSATION,
    columns=lambda _: {"source": "id", "id": "id"},
    run=_run,
)
