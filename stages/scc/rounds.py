"""Finds the bulk of a giant component in rounds over the shards, and contracts it to one vertex.

In a round, each process sweeps its own shards, and the states of the vertices are merged. However far the sweeps get,
what they join is strongly connected. They stay on the CPU, where one costs less than sending its shard to a GPU would.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from reachline.stages.scc import cpu
from reachline.stages.shared.cpu.reversal import in_degrees
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import UInt8s, offsets
from reachline.stages.shared.graph.structures import Components, Csr, Shard
from reachline.stages.shared.shards.cpu import contract
from reachline.stages.shared.shards.shuffle import Portion, merge, sorted_portions
from reachline.stages.shared.storage.mapped import Shelf
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work


class Contracted(NamedTuple):
    numbers: Stash  # of each vertex
    portions: list[Portion]

    def components(self, work: Work) -> Components:
        found = work.compute(cpu.strong_components, self._gather(work))
        return cpu.by_smallest_vertex(found.of_vertex.take(work.fetch_array(self.numbers)))

    def _gather(self, work: Work) -> Csr:
        most = sum(run.edges for run, _ in self.portions[0].spans)
        indices, degrees, edges = Shelf((most,), np.int32, None if work.budget.holds(most) else work.budget), [], 0
        for portion in self.portions:
            graph = merge(work, portion)
            indices.put(edges, graph.indices)
            degrees.append(graph.degrees.astype(np.int32))
            edges += len(graph.indices)
        return Csr(offsets(np.concatenate(degrees)), indices.values[:edges])


def contract_giant(job: Job, shards: list[Shard]) -> Contracted | None:
    """None if most edges would be left, which are then cheaper to search than to sort."""
    shares = [shards[first :: job.budget.processes] for first in range(min(job.budget.processes, len(shards)))]
    pivot, state, rounds = job.run(_pivot, shards[len(shards) // 2]), None, itertools.count(1)
    for forward in True, False:
        state = job.run(_start, pivot, state)
        for _ in range(cpu.MAX_SWEEPS):
            outcomes = job.map_shards(f"round {next(rounds)}", partial(_sweep, state, forward), shares)
            state = job.run(_merge, [own for own, _ in outcomes]) if len(outcomes) > 1 else outcomes[0][0]
            if not any(has_news for _, has_news in outcomes):
                break
    assert state is not None
    if (found := job.run(_number, state)) is None:
        return None
    numbers, order = found
    return Contracted(numbers, sorted_portions(job, shards, job.known.edges, order, partial(_contract, numbers, order)))


def _state(work: Work, stash: Stash) -> UInt8s:
    return arrow.to_numpy(work.take(stash)["state"]).copy()


def _pivot(work: Work, shard: Shard) -> int:
    """The vertex with the most edges out times edges in. One shard stands for all in the latter."""
    edges = load.edges(work)
    score = np.diff(edges.indptr)
    score *= in_degrees(edges.shard(shard)) + 1
    return int(score.argmax())


def _start(work: Work, pivot: int, after_forward: Stash | None) -> Stash:
    state = _state(work, after_forward) if after_forward else np.zeros(work.tables["vertices"].rows, np.uint8)
    state[pivot] = cpu.GIANT if after_forward else cpu.REACHED
    return work.stash({"state": state})


def _sweep(before: Stash, forward: bool, work: Work, shards: list[Shard]) -> tuple[Stash, bool]:
    edges, state, has_news = load.edges(work), _state(work, before), False
    for shard in shards:
        graph = edges.with_rows(vertices := shard.vertices(edges.indptr))
        with work.timed():
            has_news |= cpu.sweep(graph, vertices, state, forward)
    return work.stash({"state": state}), has_news


def _merge(work: Work, stashes: list[Stash]) -> Stash:
    state = _state(work, stashes[0])
    for stash in stashes[1:]:
        np.maximum(state, _state(work, stash), out=state)
    return work.stash({"state": state})


def _number(work: Work, state: Stash) -> tuple[Stash, int] | None:
    """The giant is 0, and the other vertices follow in order."""
    indptr, is_giant = load.edges(work).indptr, _state(work, state) == cpu.GIANT
    if is_giant.sum() < 2 or 2 * np.diff(indptr).sum(where=is_giant) < indptr[-1]:
        return None
    number = np.cumsum(~is_giant, dtype=np.int32)
    order, number[is_giant] = int(number[-1]) + 1, 0
    return work.stash({"number": number}), order


def _contract(numbers: Stash, order: int, work: Work, shard: Shard) -> Csr:
    return work.compute(contract, load.edges(work).shard(shard), work.fetch_array(numbers), order)
