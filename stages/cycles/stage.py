from typing import TypedDict

import numpy as np

from reachline.stages.cycles import cpu
from reachline.stages.shared.ids.columns import PathColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Work

# What the report shows: this many of the largest components, ids of each cycle, and letters of each id.
_SHOWN_CYCLES, _SHOWN_IDS, _SHOWN_LETTERS = 10, 12, 500


class ShownCycle(TypedDict):
    component: int
    size: int
    hops: int
    path: list[str]
    vertices: list[int]  # of those ids


class CycleFacts(Facts):
    largest: list[ShownCycle]


def run(job: Job) -> CycleFacts:
    return job.run(_find_cycles)


def _find_cycles(work: Work) -> CycleFacts:
    ids, components = load.ids(work), load.components(work)
    cyclic = np.flatnonzero(work.tables["layers"].column("cyclic", np.bool_)).astype(np.int32)
    starts, vertices = work.compute(cpu.shortest_cycles, load.graph(work), components, cyclic)
    size = components.size[cyclic]

    def shown(row: int) -> ShownCycle:
        path = vertices[starts[row] : starts[row + 1]]
        names = [str(name)[:_SHOWN_LETTERS] for name in ids.names(path[:_SHOWN_IDS])]
        return {
            "component": int(cyclic[row]),
            "size": int(size[row]),
            "hops": len(path) - 1,
            "path": names,
            "vertices": path[:_SHOWN_IDS].tolist(),
        }

    paths = PathColumn(ids, starts, vertices, np.arange(len(cyclic)))
    work.write_columns("cycles", {"component": cyclic, "size": size, "path": paths})
    return {"rows": len(cyclic), "largest": [shown(row) for row in np.argsort(-size, kind="stable")[:_SHOWN_CYCLES]]}
