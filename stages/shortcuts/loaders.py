"""The two tables of a stage as the hierarchy that queries take."""

import numpy as np

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s, inverse, offsets, stable_order
from reachline.stages.shared.graph.hierarchy import NO_SHORTCUT, Climb, Hierarchy
from reachline.stages.shared.graph.structures import Csr
from reachline.stages.shared.tables.schema import ShortcutTables
from reachline.stages.shared.task.work import Work


def hierarchy(work: Work, names: ShortcutTables) -> Hierarchy:
    return work.remember(names, names, lambda: _decode(work, names))


def _decode(work: Work, names: ShortcutTables) -> Hierarchy:
    places, links = work.tables[names.places], work.tables[names.links].read()
    vertex, is_core = places.column("vertex", np.int32), places.column("core", np.bool_)
    source, target, weight, via = map(arrow.to_numpy, links.columns)
    via = np.where(arrow.valid(links["via"]), via, NO_SHORTCUT)

    def climb(lower: Int32s, higher: Int32s) -> Climb:
        rows = np.flatnonzero((lower < higher) | is_core[higher])
        rows = rows[stable_order(lower[rows])]
        return Climb(
            Csr(offsets(np.bincount(lower[rows], minlength=len(vertex))), higher[rows], weight[rows]), via[rows]
        )

    sums_exactly = bool((weight == np.floor(weight)).all() and 2 * weight[via == NO_SHORTCUT].sum() < 2**53)
    core = len(vertex) - int(is_core.sum())
    climbs = climb(source, target), climb(target, source)
    return Hierarchy(vertex, inverse(vertex), *climbs, sums_exactly, bool((weight == 0).any()), core)
