import numpy as np

from reachline.stages.scc import cpu
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Work


class ComponentFacts(Facts):
    components: int
    largest: int
    size_histogram: list[int]  # entry k counts the components of 2^k to 2^(k + 1) - 1 vertices


def run(job: Job) -> ComponentFacts:
    return job.run(_find_components)


def _find_components(work: Work) -> ComponentFacts:
    ids = load.ids(work)
    components = work.compute(cpu.strong_components, load.graph(work))
    size = components.size.take(components.of_vertex)
    work.write_columns("components", {"id": IdColumn(ids), "component": components.of_vertex, "size": size})
    load.components.keep(work, components)
    return {
        "rows": len(ids),
        "components": len(components.size),
        "largest": int(components.size.max(initial=0)),
        "size_histogram": np.bincount(np.frexp(components.size.astype(np.float64))[1] - 1).tolist(),
    }
