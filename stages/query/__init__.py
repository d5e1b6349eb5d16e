"""Answers one named query of the config, as `results/<name>`.

`plan.py` plans it, and `stage.py` runs it. Its kind (in `kinds`) says what is asked, a shape (in `shapes`) cuts that
into tasks and writes the rows, and a method (in `methods`) finds the answers by calling `kernels`.
"""

from reachline.stages.query.plan import QueryPlan
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import TargetFile
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.tables.schema import RESULTS, Table
from reachline.stages.shared.task.stage import Facts, Job, Stage


def declare(name: str, plan: QueryPlan) -> Stage:
    settings, kind = plan.settings, plan.kind
    is_pairs = kind.asks == "pairs"
    roles = roles_of(source=settings.source) | (roles_of(target=settings.target) if is_pairs else {})
    inputs = [Wanted(f"queries.{name}", settings, roles, keep_others=is_pairs)] if settings.path else []
    if isinstance(targets := settings.targets, TargetFile):
        inputs.append(Wanted(f"queries.{name}.targets", targets, roles_of(id=targets.id)))

    def run(job: Job) -> ResultFacts:
        from reachline.stages.query import stage

        return stage.run(job, plan, f"queries.{name}")

    def objection(facts: Facts) -> str | None:
        return "it is over max_rows" if "max_rows" in kind.options and facts["rows"] > settings.max_rows else None

    result = Table(
        RESULTS + name,
        plan.columns,
        public=True,
        optional=kind.shape.optional,
        nullable=("arrival",),
        after_input=kind.shape.after_input,
    )
    return Stage(
        f"query:{name}",
        version=2,
        reads=plan.reads,
        writes=(result,),
        run=run,
        memory=plan.memory,
        settings=settings,
        inputs=tuple(inputs),
        objection=objection,
        may_read=plan.may_read,
        graph=plan.graph,
        method=plan.method.name,
    )
