from itertools import pairwise

import numpy as np

from reachline.stages.scc import cpu
from reachline.stages.scc.rounds import Contracted, contract_giant
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import Components
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Work


class ComponentFacts(Facts):
    components: int
    largest: int
    size_histogram: list[int]  # entry k counts the components of 2^k to 2^(k + 1) - 1 vertices


def run(job: Job) -> ComponentFacts:
    shards = job.shards_of(job.known.edges, job.known.vertices)
    return job.run(_find_components, contract_giant(job, shards) if len(shards) > 1 else None)


def _find_components(work: Work, contracted: Contracted | None) -> ComponentFacts:
    ids = {} if work.graph.name else {"id": IdColumn(load.ids(work))}  # a view's tables are private
    components = contracted.components(work) if contracted else work.compute(cpu.strong_components, load.graph(work))
    size = components.size.take(components.of_vertex)
    work.write_columns("components", {**ids, "component": components.of_vertex, "size": size})
    load.components.keep(work, Components(components.of_vertex, components.size))  # without the peeling
    if isinstance(components, cpu.AcyclicComponents):
        load.known_peeling.keep(work, components.peeled)
    return {
        "rows": len(size),
        "components": len(components.size),
        "largest": int(components.size.max(initial=0)),
        "size_histogram": _histogram(components.size),
    }


def _histogram(sizes: Int32s) -> list[int]:
    at_least = [int(np.count_nonzero(sizes >= 2**power)) for power in range(int(sizes.max(initial=0)).bit_length())]
    return [more - fewer for more, fewer in pairwise([*at_least, 0])]
