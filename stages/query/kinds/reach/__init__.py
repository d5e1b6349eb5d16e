"""Does the source reach the target? With `max_hops`, within so many edges; with `witness`, by which path."""

from reachline.stages.query.kind import INDEX, TIMED, Kind, ResultFacts, length_columns, pair_columns
from reachline.stages.query.settings import QuerySettings
from reachline.stages.shared.task.stage import Job


def follows_edges(settings: QuerySettings) -> bool:
    """Whether the query needs the original graph, and not only its index."""
    return settings.witness or bool(settings.timed) or settings.max_hops is not None


def _run(job: Job, settings: QuerySettings) -> ResultFacts:
    from reachline.stages.query.kinds.reach import answer

    return answer.run(job, settings)


KIND = Kind(
    asks="pairs",
    options=("witness", "max_hops", *TIMED),
    reads=lambda settings: (*INDEX, "events" if settings.timed else "edges") if follows_edges(settings) else INDEX,
    columns=lambda settings: pair_columns(settings, length_columns(settings) if settings.timed else {}),
    run=_run,
)
