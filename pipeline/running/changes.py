"""Hands a stage of changes the two results that it is to compare."""

from typing import cast

from reachline.pipeline.output.manifest import Build
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.changes import find_predecessor
from reachline.pipeline.planning.steps import Step
from reachline.pipeline.scheduling.job import StageJob
from reachline.stages.changes import ChangeFacts
from reachline.stages.query.shapes.facts import Preview, ResultFacts
from reachline.stages.shared.tables.stored import StoredTable
from reachline.stages.shared.task.stage import Built, Facts, Succession


def run_changes(step: Step, job: StageJob, store: Store) -> Facts:
    def built(build: Build) -> Built:
        ((table, parts),) = build.tables.items()
        return Built(StoredTable(store.folder_of(build, table), parts), build.facts)

    assert step.query is not None
    assert step.query.build is not None
    assert step.description is not None
    old, why_not, standing, is_loss = find_predecessor(store, step.query.name, step.name, step.description)
    if is_loss:
        job.warn(f"every row counts as added, since {why_not}")
    job.succession = Succession(
        built(step.query.build), built(old) if old else None, why_not, built(standing) if standing else None
    )
    facts = cast(ChangeFacts, step.stage.run(job))
    facts["result_token"] = step.query.build.token
    if facts["rows"] and not facts["all_added_because"] and "preview" not in facts:
        facts["preview"] = _preview(job, step.query, facts)
    return facts


def _preview(job: StageJob, query: Step, facts: ChangeFacts) -> Preview:
    """For the report. The columns of a file of pairs that hold ids are those that do in the result's own preview."""
    from reachline.stages.query.shapes.summary import Summarised, preview_changes

    assert query.build is not None
    own, of_result = query.stage.writes[0].columns, cast(ResultFacts, query.build.facts).get("preview")
    shown = {column for _, column, _ in of_result.get("vertices", ())} if of_result else set()
    pair_ids = [place for place in shown if of_result and of_result["columns"][place] not in own]
    of_the_path = {name: "list" for name in (of_result["columns"] if of_result else ()) if name.startswith("path_")}
    counts = {"added": facts["added"], "changed": facts["changed"], "removed": facts["removed"]}
    job.adopt(job.table)
    return job.run(preview_changes, job.table, counts, Summarised({**own, **of_the_path}, pair_ids, None, None))
