from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.summary import summarise
from reachline.stages.shared.task.stage import Job


def run(job: Job, plan: QueryPlan, key: str) -> ResultFacts:
    """`key` is where the config has the query."""
    method = plan.answering()
    method.check(job, key)
    facts: ResultFacts = {"kind": plan.settings.kind, **plan.kind.run(job, plan.settings, method)}

    job.adopt(job.table)
    length = next((name for name in plan.method.length_columns if name in plan.columns), None)
    facts["preview"], spread = job.run(summarise, job.table, list(plan.columns), length, plan.kind.largest_of)
    if spread:
        facts["spread"] = spread
    return facts
