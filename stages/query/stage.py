from collections.abc import Callable
from functools import partial

from reachline.stages.query.options import MaxRows
from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.summary import Summarised, summarise
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.stage import Job


def run(job: Job, plan: QueryPlan, key: str) -> ResultFacts:
    """`key` is where the config has the query."""
    method = plan.answering()
    method.check(job, key)
    answer = partial(plan.kind.run, job, plan.settings, method)
    found, draft = _with_added_columns(job, plan, key, answer) if plan.added.names else (answer(), None)
    facts: ResultFacts = {"kind": plan.settings.kind, **found}

    job.adopt(job.table)
    columns = plan.columns | dict.fromkeys(plan.added.path, "list")
    result = Summarised(columns, _pair_ids(job, plan), plan.kind.chart(plan.settings, plan.method), draft)
    facts["preview"], spread = job.run(summarise, job.table, result)
    if spread:
        facts["spread"] = spread
    return facts


def _with_added_columns(
    job: Job, plan: QueryPlan, key: str, answer: Callable[[], ResultFacts]
) -> tuple[ResultFacts, StoredTable]:
    from reachline.stages.query.added.origins import find_origins
    from reachline.stages.query.added.rewrite import rewrite

    additions = find_origins(job, plan.added, list(plan.columns), plan.settings, plan.question, key)
    facts, draft = job.draft(answer)
    max_rows = plan.settings.max_rows if isinstance(plan.settings, MaxRows) else None
    facts["rows"] = rewrite(job, additions, draft, max_rows)
    return facts, draft


def _pair_ids(job: Job, plan: QueryPlan) -> list[int]:
    """No one column holds a composite id."""
    if not plan.kind.shape.after_input:
        return []
    from reachline.stages.query.shapes.per_pair import pair_schema

    schema = pair_schema(job)
    return [places[0] for places in map(schema.places_of, ("source", "target")) if len(places) == 1]
