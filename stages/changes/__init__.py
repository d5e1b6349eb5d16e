"""What a query's result has gained and lost against the published result that it replaces, as `changes/<name>`.

`stage.py` runs it. `layout.py` finds the columns that count, `types.py` gives both results the same types,
`windows.py` cuts them into tasks, `sieve.py` drops rows that are equal, and `compare.py` has DuckDB compare the rest.
"""

from collections.abc import Mapping
from typing import NotRequired

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import CHANGES, RESULTS, Table
from reachline.stages.shared.task.stage import Facts, Job, Known, Stage


class ChangeFacts(Facts):
    added: int
    removed: int
    changed: int
    all_added_because: str | None  # None if there was a result to compare with
    result_token: NotRequired[str]  # of the build of the result that it belongs to; the run adds this
    preview: NotRequired[Mapping[str, object]]  # and this: its first rows, for the report


def declare(query: Stage) -> Stage:
    result = query.writes[0]
    name = result.name.removeprefix(RESULTS)

    def run(job: Job) -> ChangeFacts:
        from reachline.stages.changes import stage

        return stage.run(job, result, dict(query.settings or ()))

    def memory(known: Known) -> Need:
        """What the query has loaded may stay in memory for the next one."""
        return Need(query.memory(known).least if query.memory else 0)

    return Stage(
        f"changes:{name}",
        version=1,
        reads=(result.name,),
        writes=(Table(CHANGES + name, {"change": "string"}, public=True, after_input=True),),
        run=run,
        memory=memory,
        may_read=("vertices",),
        graph=query.graph,
    )
