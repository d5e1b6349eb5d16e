import numpy as np

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.hierarchy import NO_SHORTCUT
from reachline.stages.shared.tables.schema import shortcut_tables
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Work
from reachline.stages.shortcuts import cpu

# A search may scan all of the core, which is of use only if it is this many times smaller than the graph.
_CORE_SHARE = 16


class ShortcutFacts(Facts):
    core: int  # its vertices


def run(job: Job, weighted: bool) -> ShortcutFacts:
    return job.run(_build, weighted)


def _build(work: Work, weighted: bool) -> ShortcutFacts:
    """Of a graph with too large a core the tables are empty, so that no later run tries again."""
    graph, names = load.graph(work), shortcut_tables(weighted)
    if not weighted:
        graph = graph._replace(weights=np.ones(len(graph.indices)))
    vertex, core, links = work.on_cpu().compute(cpu.contract, graph)
    is_core = np.arange(len(vertex)) >= core
    is_of_use = _CORE_SHARE * np.count_nonzero(is_core[links.source] & is_core[links.target]) <= len(graph.indices)
    rows = slice(None if is_of_use else 0)
    columns = {name: values[rows] for name, values in links._asdict().items()}
    via = arrow.from_numpy(columns["via"], columns["via"] != NO_SHORTCUT)
    work.write_columns(names.links, columns | {"via": via})
    work.write_columns(names.places, {"vertex": vertex[rows], "core": is_core[rows]})
    return {"rows": len(via), "core": len(vertex) - core}
