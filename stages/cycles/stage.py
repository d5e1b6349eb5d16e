from typing import TypedDict

import numpy as np

from reachline.stages.cycles import cpu
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Work

# What the report shows: this many of the largest components, and this many ids of each cycle.
_SHOWN_CYCLES, _SHOWN_IDS = 10, 12


class ShownCycle(TypedDict):
    component: int
    size: int
    hops: int
    path: list[str]


class CycleFacts(Facts):
    largest: list[ShownCycle]


def run(job: Job) -> CycleFacts:
    return job.run(_find_cycles)


def _find_cycles(work: Work) -> CycleFacts:
    ids, components = load.ids(work), load.components(work)
    cyclic = np.flatnonzero(work.tables["layers"].column("cyclic", np.bool_)).astype(np.int32)
    starts, vertices = work.compute(cpu.shortest_cycles, load.graph(work), components, cyclic)
    size = components.size[cyclic]

    def rows(start: int, stop: int) -> Columns:
        path = arrow.lists(starts[start : stop + 1] - starts[start], ids.take(vertices[starts[start] : starts[stop]]))
        return {"component": cyclic[start:stop], "size": size[start:stop], "path": path}

    def shown(row: int) -> ShownCycle:
        path = vertices[starts[row] : starts[row + 1]]
        names = [str(name) for name in ids.names(path[:_SHOWN_IDS])]
        return {"component": int(cyclic[row]), "size": int(size[row]), "hops": len(path) - 1, "path": names}

    work.write("cycles", len(cyclic), rows)
    return {"rows": len(cyclic), "largest": [shown(row) for row in np.argsort(-size, kind="stable")[:_SHOWN_CYCLES]]}
