from functools import partial
from typing import NamedTuple

import numpy as np

from reachline.stages.layers import cpu
from reachline.stages.shared.graph.arrays import Int32s, Int64s, run_numbers
from reachline.stages.shared.graph.structures import Csr, LayeredEdges, Ranking, Shard
from reachline.stages.shared.rules.rounding import divide_up
from reachline.stages.shared.shards.cpu import contract
from reachline.stages.shared.shards.shuffle import Block, regroup
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Stash, Work

# The report plots at most this many bars; a deeper graph's layers are pooled.
_PLOTTED_WIDTHS = 120


class LayerFacts(Facts):
    layers: int
    cyclic_components: int
    layers_per_width: int
    widths: list[int]  # each is that of the widest among so many layers


class _Ranks(NamedTuple):
    of_component: Stash
    layer_starts: Stash

    def fetch(self, work: Work) -> tuple[Int32s, Int64s]:
        return work.fetch_array(self.of_component), work.fetch_array(self.layer_starts)


def run(job: Job) -> LayerFacts:
    """Peeling is one task: it costs a few nanoseconds an edge, and a trip through Dask for each layer far more."""
    ranks, edges = job.run(_peel), job.known.table_rows["condensation"]
    regroup(job, edges, job.known.components, partial(_by_rank, ranks), partial(_write_edges, ranks), apart=True)
    job.adopt("layered_edges")
    return job.run(_write_ranks, ranks)


def _peel(work: Work) -> _Ranks:
    if (peeled := load.known_peeling(work)) is not None:
        rank, layer_starts = work.on_cpu().compute(cpu.rank_peeled, peeled)
    else:
        rank, layer_starts = work.compute(cpu.rank_components, load.condensation(work).whole())
    return _Ranks(work.stash({"values": rank}), work.stash({"values": layer_starts}))


def _by_rank(ranks: _Ranks, work: Work, shard: Shard) -> Csr:
    rank, _ = ranks.fetch(work)
    return work.compute(contract, load.condensation(work).shard(shard), rank, len(rank))


def _write_edges(ranks: _Ranks, work: Work, block: Block) -> None:
    _, layer_starts = ranks.fetch(work)
    layer = run_numbers(np.clip(layer_starts, block.first, block.first + block.graph.order))

    def rows(start: int, stop: int) -> Columns:
        row = block.graph.sources(start, stop)
        return {"layer": layer.take(row), "source": row + block.first, "target": block.graph.indices[start:stop]}

    work.write("layered_edges", len(block.graph.indices), rows, block.shard.number)
    if block.is_whole:
        load.layered.keep(work, LayeredEdges(block.graph, layer_starts))


def _write_ranks(work: Work, ranks: _Ranks) -> LayerFacts:
    components, (rank, layer_starts) = load.components(work), ranks.fetch(work)
    layered = load.layered.made_by(work, lambda: load.layered_from(work, layer_starts))
    ranking = Ranking.of(rank, layer_starts, work.compute(cpu.heights, layered))
    numbers, layer = np.arange(len(rank), dtype=np.int32), ranking.layer.take(rank)
    cyclic = components.size > 1
    cyclic[components.of_vertex[work.tables["vertices"].column("self_loop", np.bool_)]] = True

    work.write_columns("layers", {"component": numbers, "layer": layer, "cyclic": cyclic})
    work.write_columns("ranks", {"rank": numbers, **ranking._asdict()})
    load.ranking.keep(work, ranking)

    widths = np.diff(layered.layer_starts)
    pooled = max(1, divide_up(len(widths), _PLOTTED_WIDTHS))
    return {
        "rows": len(numbers),
        "layers": len(widths),
        "cyclic_components": int(cyclic.sum()),
        "layers_per_width": pooled,
        "widths": np.maximum.reduceat(widths, np.arange(0, len(widths), pooled)).tolist(),
    }
