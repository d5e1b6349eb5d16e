"""What the methods by hops and by weights share: they search for shortest paths in the graph itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.paths import cpu as paths
from reachline.stages.query.kernels.paths.network import Network, Routes, Trees
from reachline.stages.query.methods import loaders
from reachline.stages.query.methods.by_index import ByIndex, ask_index
from reachline.stages.query.methods.method import Method, PairAnswers
from reachline.stages.query.methods.nearest import nearest_tree
from reachline.stages.query.methods.negative_cycle import negative_cycle
from reachline.stages.query.methods.routes import PairSearch, find_routes
from reachline.stages.query.methods.vertex_set import Targets, target_mask
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, offsets, run_numbers, runs_within
from reachline.stages.shared.ids.chains import ChainColumn, Chains
from reachline.stages.shared.ids.columns import IdColumn
from reachline.stages.shared.task import load
from reachline.stages.shared.task.work import Columns, Work

# The rows of the trees that are grown at once, where only some of their rows are wanted.
_TREE_ROWS = 2**21


class BySearch(Method, ABC):
    """A route costs a search from both ends, or a share of one from its source. A tree costs what it reaches."""

    @abstractmethod
    def length_column(
        self, work: Work, length: Float64s, ends: Int32s, valid: Bools | None = None
    ) -> dict[str, pa.Array]:
        """The lengths of the paths to `ends`, under their name and in their type; null where they are not valid."""

    def network_for_trees(self, work: Work, all_sources: int) -> Network:
        return self.network(work, both_ways=False)

    def network(self, work: Work, both_ways: bool) -> Network:
        return loaders.network(work, self.question.forward, self.question.weighted, both_ways)

    def pair_search(self, work: Work, sources: Int32s) -> PairSearch:
        """The search for pairs that have these sources."""
        return partial(self.search_in_graph, work)

    def search_in_graph(self, work: Work, sources: Int32s, targets: Int32s, room: int) -> Routes:
        network = self.network(work, both_ways=True)
        return work.compute(paths.routes, network, sources, targets, self.question.max_hops, room)

    def routes(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        answers, length = self.search_pairs(work, sources, targets)
        return answers._replace(columns=self.length_column(work, length, targets, answers.reachable))

    def search_pairs(self, work: Work, sources: Int32s, targets: Int32s) -> tuple[PairAnswers, Float64s]:
        """The answers but for a column of lengths; and the lengths, which are inf where there is no path."""
        verdicts, has_any_path, _, _ = ask_index(work, sources, targets)
        search = self.pair_search(work, sources[has_any_path])
        length, path_runs = find_routes(work, search, sources, targets, has_any_path, self.question.witness)
        if len(undefined := np.flatnonzero(length == -np.inf)):
            ends = sources[undefined[0]], targets[undefined[0]]
            raise negative_cycle(work, self.network(work, both_ways=True), *ends, self.question)
        reachable = has_any_path if self.question.max_hops is None else length < np.inf
        return PairAnswers(verdicts, reachable, paths=path_runs), length

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        """How far a vertex is does not change whether it is reached, so the index can count."""
        return ByIndex(self.question).count(work, sources, targets)

    def list_reached(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Int32s:
        return ByIndex(self.question).list_reached(work, sources, starts, targets)

    def trees(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, all_sources: int) -> Columns:
        network, kept, done = self.network_for_trees(work, all_sources), [], 0
        for tree_starts, trees in self.whole_trees(work, network, sources, starts if targets is None else None):
            rows = _rows_of_targets(work, trees, targets)
            if len(undefined := np.flatnonzero(trees.length[rows] == -np.inf)):
                row = np.arange(tree_starts[-1])[rows][undefined[0]]
                source = sources[done + np.searchsorted(tree_starts, row, side="right") - 1]
                raise negative_cycle(work, network, source, trees.vertex[row], self.question)
            kept.append(self._keep_rows(trees, tree_starts, rows))
            done += len(tree_starts) - 1
        return self._columns(work, kept)

    def nearest(self, work: Work, sources: Int32s, targets: Targets) -> tuple[Int32s, Columns]:
        network = self.network(work, both_ways=False)
        origin, tree = nearest_tree(work, self.question, network, sources, target_mask(work, targets))
        rows = _rows_of_targets(work, tree, targets)
        return origin[rows], self._columns(work, [self._keep_rows(tree, np.array([0, len(origin)]), rows)])

    def whole_trees(
        self, work: Work, network: Network, sources: Int32s, starts: Int64s | None
    ) -> Iterator[tuple[Int64s, Trees]]:
        """For some sources at a time: where each tree starts, and the trees, with all that they reach.

        If the caller does not know where the whole trees start, they are counted first.
        """
        max_hops = self.question.max_hops
        if starts is not None:
            yield starts, work.compute(paths.trees, network, sources, starts, max_hops)
            return
        sizes = self.count(work, sources, None)
        for run in runs_within(sizes, work.budget.rows_per_task(self.bytes_per_reached, _TREE_ROWS)):
            starts = offsets(sizes[run])
            yield starts, work.compute(paths.trees, network, sources[run], starts, max_hops)

    def _keep_rows(self, trees: Trees, starts: Int64s, rows: Int64s | slice) -> tuple[Trees, Chains | None]:
        """These rows, and with `witness` their paths, which may lead through the other rows."""
        if not self.question.witness:
            return trees.take(rows), None
        # A row's key is its tree and then its vertex, so the keys ascend and bisection finds the row of a parent.
        tree = run_numbers(starts).astype(np.int64) << 32
        parent_row = np.searchsorted(tree | trees.vertex, tree | trees.parent)
        previous = np.where(trees.parent == trees.vertex, -1, parent_row)
        chains = Chains(previous, trees.vertex, np.empty(0, np.int64), np.arange(starts[-1])[rows])
        return trees.take(rows), chains.pruned()

    def _columns(self, work: Work, kept: list[tuple[Trees, Chains | None]]) -> Columns:
        ids, parts = load.ids(work), [trees for trees, _ in kept]
        trees = parts[0] if len(parts) == 1 else Trees(*map(np.concatenate, zip(*parts, strict=True)))
        columns = {
            "id": IdColumn(ids, trees.vertex),
            **self.length_column(work, trees.length, trees.vertex),
            "parent": IdColumn(ids, trees.parent),
        }
        if self.question.witness:
            chains = Chains.joined([chains for _, chains in kept if chains])
            columns["path"] = ChainColumn(ids, chains, to_root=not self.question.forward)
        return columns


def _rows_of_targets(work: Work, trees: Trees, targets: Targets) -> Int64s | slice:
    return slice(None) if targets is None else np.flatnonzero(targets.mask(work)[trees.vertex])
