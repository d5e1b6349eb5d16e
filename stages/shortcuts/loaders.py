"""The tables `shortcuts` and `places` as the hierarchy that queries take."""

import numpy as np

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, inverse, offsets
from reachline.stages.shared.graph.hierarchy import NO_SHORTCUT, Climb, Hierarchy
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.task.work import Work, loader


@loader("shortcuts", "places")
def hierarchy(work: Work) -> Hierarchy:
    vertex, is_core = work.tables["places"].column("vertex", np.int32), work.tables["places"].column("core", np.bool_)
    links = work.tables["shortcuts"].read()
    source, target, weight, via = map(arrow.to_numpy, links.columns)
    via = np.where(arrow.valid(links["via"]), via, NO_SHORTCUT)

    def climb(lower: Int32s, higher: Int32s) -> Climb:
        rows = np.flatnonzero((lower < higher) | is_core[higher])
        rows = rows[np.argsort(lower[rows], kind="stable")]
        return Climb(
            Csr(offsets(np.bincount(lower[rows], minlength=len(vertex))), higher[rows], weight[rows]), via[rows]
        )

    sums_exactly = bool((weight == np.floor(weight)).all() and 2 * weight[via == NO_SHORTCUT].sum() < 2**53)
    core = len(vertex) - int(is_core.sum())
    return Hierarchy(vertex, inverse(vertex), climb(source, target), climb(target, source), sums_exactly, core)
