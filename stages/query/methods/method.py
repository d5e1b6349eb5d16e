"""What a method offers to the kinds of query.

A method holds only its question, and so travels to a worker with each task. The graph comes with the task's `Work`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from reachline.stages.query.methods.measures import Measures, VertexMeasures
from reachline.stages.query.methods.question import Question
from reachline.stages.query.methods.vertex_set import Targets, VertexSet
from reachline.stages.shared.cpu.threads import thread_count, using_threads
from reachline.stages.shared.graph.arrays import Bools, Float64s, Int32s, Int64s, UInt8s
from reachline.stages.shared.graph.times import as_text
from reachline.stages.shared.ids.python_ids import Id, to_python
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Columns, Work

if TYPE_CHECKING:
    from reachline.stages.query.kernels.dominators import CutOff

# A row of a tree while it is found and written; and what its witness adds, before the path is spelt out.
_REACHED_BYTES, WITNESS_BYTES = 64, 160

# The columns of witnesses, for one run of rows after another. Each run is made when it is taken, to bound the memory.
PathRuns = Iterator[dict[str, pa.Array]]


class PairAnswers(NamedTuple):
    verdicts: UInt8s  # what the index says of each pair, and by which step
    reachable: Bools  # under the conditions of the question, which the index knows nothing of
    columns: Mapping[str, pa.Array] = {}  # such as `hops`
    paths: PathRuns | None = None  # only with `witness`, or for `common`


class Route(NamedTuple):
    ids: list[Id] | None  # with both ends; None if there is no path
    times: list[str | None] | None = None  # of its edges, as text; None if times do not matter


# Takes a source and a target, as vertices.
RouteFinder = Callable[[int, int], Route]


class EdgeFilter(Protocol):
    def keeps(self, work: Work, source: Int32s, target: Int32s) -> Bools:
        """Which of these edges belong to the result."""


@dataclass(frozen=True)
class Method:
    """A subclass has those of the answering functions that its declaration offers, and a plan asks for no other."""

    question: Question

    # Before the answers.

    def check(self, job: Job, key: str) -> None:
        """Refuse, or warn of, a question that does not suit the graph. `key` is where the config has the query."""

    def prepare_for_pairs(self, job: Job, pieces: list[Piece]) -> bool:
        """Have an index built that these pairs would repay. Returns whether such an index is at hand."""
        return False

    def prepare_for_trees(self, job: Job, sources: VertexSet, targets: Targets) -> None:
        """Have an index built that the trees of these sources would repay."""

    @property
    def may_switch_back_end(self) -> bool:
        """Whether pairs may go to whichever back end is faster. Of equal paths, each back end may take another."""
        return False

    # For pairs of vertices, where -1 stands for an unknown id.

    def decide(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        """Whether each source reaches its target."""
        raise NotImplementedError

    def routes(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        """As `decide`, and how far each target is."""
        raise NotImplementedError

    def common(self, work: Work, sources: Int32s, targets: Int32s) -> PairAnswers:
        """The first vertices that both reach, as `paths` with the column `common`; and the `size` of each list."""
        raise NotImplementedError

    def route_finder(self, work: Work) -> RouteFinder:
        """`routes` with a witness, as a function for one pair at a time."""

        def find(source: int, target: int) -> Route:
            with using_threads(min(thread_count(), work.budget.threads)):
                paths = self.routes(work, np.array([source], np.int32), np.array([target], np.int32)).paths
                assert paths is not None, "the question must ask for a witness"
                columns = next(paths)
            ids = columns["path"][0].values
            times = as_text(columns["times"].flatten()) if "times" in columns else None
            return Route(None if ids is None else to_python(ids), times)

        return find

    # For distinct sources. The rows of source i are those from `starts[i]` on, where `count` has given their numbers.

    @property
    def bytes_per_reached(self) -> int:
        """What a task holds for each of those rows."""
        return _REACHED_BYTES + (WITNESS_BYTES if self.question.witness else 0)

    def count(self, work: Work, sources: Int32s, targets: Targets) -> Int64s:
        """How many targets each source reaches."""
        raise NotImplementedError

    def measure(self, work: Work, sources: Int32s, targets: Targets, measures: VertexMeasures) -> Measures:
        """For each source, the sums of the amounts and the greatest keys of the distinct targets that it reaches."""
        raise NotImplementedError

    def list_reached(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets) -> Int32s:
        """The targets that each source reaches, ascending."""
        raise NotImplementedError

    def trees(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, all_sources: int) -> Columns:
        """For the rows of `list_reached`: `id`, how far it is, `parent`, and any witness.

        `all_sources` is the number of sources in the whole query, which tells what is worth preparing for them.
        """
        raise NotImplementedError

    def add_up_walks(self, work: Work, sources: Int32s, starts: Int64s, targets: Targets, reached: Int32s) -> Float64s:
        """For the rows that `list_reached` has given: the sum over all walks of the product of their weights."""
        raise NotImplementedError

    # For a set of sources.

    def nearest(self, work: Work, sources: Int32s, targets: Targets) -> tuple[Int32s, Columns]:
        """For each target that the set reaches: the nearest source, and the columns of `trees`."""
        raise NotImplementedError

    def hops_from(self, work: Work, sources: Int32s, forward: bool) -> Int32s:
        """By vertex, the hops from the nearest source; `FAR` where there is no path."""
        raise NotImplementedError

    def cut_off(self, work: Work, roots: Int32s, ends: Targets, forward: bool, themselves: Int32s) -> CutOff:
        """By vertex, how many pairs of a root and an end have no path without it, and are not it.

        Paths lead from the roots if `forward`, and else to them. A root is not paired with its entry in `themselves`.
        """
        raise NotImplementedError

    # For the whole graph.

    def reduce(self, job: Job) -> EdgeFilter:
        """A filter that drops each edge whose two components are also joined through a third."""
        raise NotImplementedError
