"""Hands a stage of changes the two results that it is to compare."""

from typing import cast

from reachline.pipeline.output.manifest import Build
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.changes import find_predecessor
from reachline.pipeline.planning.steps import Step
from reachline.pipeline.scheduling.job import StageJob
from reachline.stages.changes import ChangeFacts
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
    return facts
