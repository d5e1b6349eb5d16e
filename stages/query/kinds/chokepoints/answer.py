"""Each vertex of the smaller set is the root of a dominator tree. A task takes some roots, and a last one adds up."""

from functools import partial
from typing import NamedTuple

import numpy as np

from reachline.stages.query.kinds.chokepoints import ChokepointSettings
from reachline.stages.query.methods.method import Method
from reachline.stages.query.methods.vertex_set import SomeVertices, Targets
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.sets import find_sets
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work

# Each task costs a few passes over the vertices, besides its trees.
_LEAST_TASK_ROOTS, _MOST_TASKS = 64, 32
_ROWS_IN_MEMORY = 2**16


class _Search(NamedTuple):
    roots: SomeVertices
    ends: Targets
    forward: bool
    tasks: int


def run(job: Job, settings: ChokepointSettings, method: Method) -> ResultFacts:
    sets, facts = find_sets(job, settings)
    tasks = min(max(divide_up(min(sets.sources.size, facts.get("targets", 2**31)), _LEAST_TASK_ROOTS), 1), _MOST_TASKS)
    search = _Search(sets.sources, sets.targets, True, tasks)
    if sets.targets is not None and facts["targets"] < sets.sources.size:
        search = _Search(sets.targets, sets.sources, False, tasks)
    found = job.map(partial(_count_some, method, search), range(tasks))
    facts["joined_pairs"] = sum(pairs for _, pairs in found)
    facts["rows"] = job.run(_write, job.table, [stash for stash, _ in found])
    return facts


def _count_some(method: Method, search: _Search, work: Work, task: int) -> tuple[Stash, int]:
    roots = np.ascontiguousarray(search.roots.vertices(work)[task :: search.tasks])
    counts, pairs = method.cut_off(work, roots, search.ends, search.forward, themselves=roots)
    vertices = np.flatnonzero(counts)
    return work.stash({"vertex": vertices, "pairs": counts[vertices]}, on_disk=len(vertices) > _ROWS_IN_MEMORY), pairs


def _write(work: Work, table: str, stashes: list[Stash]) -> int:
    ids = load.whole_ids(work)
    counts = np.zeros(len(ids), np.int64)
    for rows in map(work.take, stashes):
        counts[arrow.to_numpy(rows["vertex"])] += arrow.to_numpy(rows["pairs"])
    vertices = np.flatnonzero(counts).astype(np.int32)
    work.write_columns(table, {"id": IdColumn(ids, vertices), "pairs": counts[vertices]})
    return len(vertices)
