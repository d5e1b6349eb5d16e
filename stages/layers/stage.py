import numpy as np

from reachline.stages.layers import cpu
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Work

# The report plots at most this many bars; a deeper graph's layers are pooled.
_PLOTTED_WIDTHS = 120


class LayerFacts(Facts):
    layers: int
    cyclic_components: int
    layers_per_width: int
    widths: list[int]  # each is that of the widest among so many layers


def run(job: Job) -> LayerFacts:
    return job.run(_layer)


def _layer(work: Work) -> LayerFacts:
    components = load.components(work)
    ranking, layered = work.compute(cpu.layer, load.condensation(work))
    numbers = np.arange(len(ranking.layer), dtype=np.int32)

    layer = np.empty_like(numbers)
    layer[ranking.component] = ranking.layer
    cyclic = components.size > 1
    cyclic[components.of_vertex[work.tables["vertices"].column("self_loop", np.bool_)]] = True

    def edge_rows(start: int, stop: int) -> Columns:
        source = layered.graph.sources(start, stop)
        return {"layer": ranking.layer.take(source), "source": source, "target": layered.graph.indices[start:stop]}

    work.write_columns("layers", {"component": numbers, "layer": layer, "cyclic": cyclic})
    work.write_columns("ranks", {"rank": numbers, **ranking._asdict()})
    work.write("layered_edges", len(layered.graph.indices), edge_rows)
    load.ranking.keep(work, ranking)
    load.layered.keep(work, layered)

    widths = np.diff(layered.layer_starts)
    pooled = max(1, -(-len(widths) // _PLOTTED_WIDTHS))
    return {
        "rows": len(numbers),
        "layers": len(widths),
        "cyclic_components": int(cyclic.sum()),
        "layers_per_width": pooled,
        "widths": np.maximum.reduceat(widths, np.arange(0, len(widths), pooled)).tolist(),
    }
