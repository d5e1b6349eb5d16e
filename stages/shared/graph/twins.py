"""How the vertices of a view stand to those of the whole graph, where some have a twin for searches to start in."""

from typing import NamedTuple

import numpy as np

from reachline.stages.shared.graph.arrays import Bools, Int32s


class TwinNumbers(NamedTuple):
    """`start` and `end` are by vertex of the whole graph. They have one more entry, so that -1 stays -1."""

    start: Int32s  # its twin if it has one, and else itself
    end: Int32s  # itself
    original: Int32s  # by vertex of the view

    @staticmethod
    def of(has_twin: Bools) -> "TwinNumbers":
        vertices = np.arange(len(has_twin), dtype=np.int32)
        end = vertices + np.cumsum(has_twin, dtype=np.int32)
        unknown = np.int32(-1)
        return TwinNumbers(
            np.append(end - has_twin, unknown), np.append(end, unknown), np.repeat(vertices, 1 + has_twin)
        )

    @property
    def has_twin(self) -> Bools:
        has_twin: Bools = self.start[:-1] != self.end[:-1]
        return has_twin
