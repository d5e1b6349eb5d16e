"""Vertices that one task of a query has found, and that the others use."""

from typing import NamedTuple, Protocol

import numpy as np

from reachline.stages.shared.graph.arrays import Bools, Int32s
from reachline.stages.shared.task.work import Stash, Work


class VertexSet(NamedTuple):
    stash: Stash  # with the column `vertex`: distinct and ascending

    @property
    def size(self) -> int:
        return self.stash.rows

    def vertices(self, work: Work) -> Int32s:
        return work.fetch_array(self.stash)

    def mask(self, work: Work) -> Bools:
        """By vertex of the whole graph, whether it is in the set. It is made once in each process."""

        def make() -> Bools:
            mask = np.zeros(work.run_tables["vertices"].rows, np.bool_)
            mask[self.vertices(work)] = True
            return mask

        return work.remember((VertexSet, self.stash), (), make)


class SomeVertices(Protocol):
    def __hash__(self) -> int:
        """So that what is made for it can be remembered."""

    def vertices(self, work: Work) -> Int32s: ...

    def mask(self, work: Work) -> Bools: ...


# The vertices that count as reached. None stands for all of them.
Targets = SomeVertices | None


def target_mask(work: Work, targets: Targets) -> Bools | None:
    return None if targets is None else targets.mask(work)
