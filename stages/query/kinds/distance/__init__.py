"""How far is the target from the source, in hops or by weight?"""

from reachline.stages.query.kind import INDEX, SHORTCUTS, Kind, ResultFacts, length_columns, pair_columns
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.distance import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="pairs",
    options=("witness", "weighted"),
    reads=lambda _: (*INDEX, "edges"),
    columns=lambda settings: pair_columns(settings, length_columns(settings)),
    run=_run,
    may_read=SHORTCUTS,
)
