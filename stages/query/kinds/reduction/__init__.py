"""Every edge but those whose two components are also joined through a third."""

from reachline.stages.query.kind import EDGE_COLUMNS, INDEX, Kind, ResultFacts
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.reduction import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="nothing", options=("max_rows",), reads=lambda _: (*INDEX, "edges"), columns=lambda _: EDGE_COLUMNS, run=_run
)
