"""Answers one named query of the config, as `results/<name>`.

`plan.py` plans it, and `stage.py` runs it. Its kind (in `kinds`) says what is asked, a shape (in `shapes`) cuts that
into tasks and writes the rows, and a method (in `methods`) finds the answers by calling `kernels`.
"""

from reachline.stages.query.options import MaxRows
from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.shared.inputs.named_columns import GraphInputs
from reachline.stages.shared.tables.schema import RESULTS, Table
from reachline.stages.shared.task.stage import Facts, Job, Stage


def declare(name: str, plan: QueryPlan) -> Stage:
    key, settings, shape = f"queries.{name}", plan.settings, plan.kind.shape

    def run(job: Job) -> ResultFacts:
        from reachline.stages.query import stage

        return stage.run(job, plan, key)

    def objection(facts: Facts) -> str | None:
        return "it is over max_rows" if isinstance(settings, MaxRows) and facts["rows"] > settings.max_rows else None

    def check(graph: GraphInputs) -> None:
        for use in plan.uses:
            use.check(graph)
        if (times := plan.question.times) and times.max_wait is not None and (edges := graph.opened("edges")):
            from reachline.stages.query.methods.by_time.waits import check_wait

            check_wait(times, edges, key)

    result = Table(
        RESULTS + name,
        plan.columns,
        public=True,
        optional=shape.optional,
        nullable=("arrival", *(name for name, kind in plan.columns.items() if kind == "value")),
        after_input=shape.after_input,
        before_kept=bool(plan.added.names),
    )
    return Stage(
        f"query:{name}",
        version=3,
        reads=plan.reads,
        writes=(result,),
        run=run,
        memory=plan.memory,
        settings=settings,
        inputs=tuple(settings.inputs(key)),
        objection=objection,
        overlaps=not plan.may_read,  # a table that it calls for is built and committed in its turn
        picks_paths="path" in plan.columns or "parent" in plan.columns,
        may_read=plan.may_read,
        check=check,
        graph=plan.graph,
        method=plan.method.name,
    )
