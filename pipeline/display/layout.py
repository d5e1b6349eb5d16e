"""Places a small graph in columns, from left to right (Sugiyama, Tagawa and Toda 1981).

A component is one box. An edge that skips columns gets a place in each, so that it passes between the boxes.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from statistics import fmean

ROW, _GAP, _PASSAGE, _COLUMN_GAP, MARGIN = 30, 10, 4, 56, 14
LOOP_ROOM = 34  # to the right of a cycle's vertices, for the edges among them
_PASSES = 6


@dataclass(eq=False)
class Box:
    vertices: list[int]  # none where an edge passes
    width: float = 0
    is_cycle: bool = False
    x: float = 0
    y: float = 0  # of its middle
    before: list["Box"] = field(default_factory=list)
    after: list["Box"] = field(default_factory=list)

    @property
    def height(self) -> float:
        if not self.vertices:
            return _PASSAGE
        return len(self.vertices) * ROW + (_GAP if self.is_cycle else 0)

    def y_of(self, vertex: int) -> float:
        return self.y + (self.vertices.index(vertex) - (len(self.vertices) - 1) / 2) * ROW


@dataclass
class Layout:
    box_of: list[Box]  # by vertex
    passages: dict[tuple[int, int], list[Box]]  # by edge between boxes
    column_ends: dict[Box, float]
    width: float
    height: float


def lay_out(widths: list[float], components: list[int], edges: list[tuple[int, int]]) -> Layout:
    boxes: dict[int, Box] = defaultdict(lambda: Box([]))
    for vertex, component in enumerate(components):
        boxes[component].vertices.append(vertex)
    box_of = [boxes[component] for component in components]
    for source, target in edges:
        box_of[source].is_cycle |= box_of[source] is box_of[target]
    for box in boxes.values():
        box.is_cycle |= len(box.vertices) > 1
        box.width = max(widths[vertex] for vertex in box.vertices) + (LOOP_ROOM if box.is_cycle else 0)

    between = [(source, target) for source, target in edges if box_of[source] is not box_of[target]]
    depth = _depths(list(boxes.values()), [(box_of[source], box_of[target]) for source, target in between])
    columns: list[list[Box]] = [[] for _ in range(max(depth.values(), default=-1) + 1)]
    for box in boxes.values():
        columns[depth[box]].append(box)
    passages = {}
    for source, target in between:
        first, last = box_of[source], box_of[target]
        passages[source, target] = passed = [Box([]) for _ in range(depth[first] + 1, depth[last])]
        for column, box in zip(columns[depth[first] + 1 :], passed, strict=False):
            column.append(box)
        for one, other in pairwise([first, *passed, last]):
            one.after.append(other)
            other.before.append(one)

    height, x, ends = _arrange(columns), float(MARGIN), {}
    for column in columns:
        end = x + max(box.width for box in column)
        for box in column:
            box.x, ends[box] = x, end
        x = end + _COLUMN_GAP
    return Layout(box_of, passages, ends, max(x - _COLUMN_GAP, 0) + MARGIN, height)


def _depths(boxes: list[Box], edges: list[tuple[Box, Box]]) -> dict[Box, int]:
    """By longest path; but a box that nothing leads to stands just before the first that it leads to."""
    earlier = {box: [one for one, other in edges if other is box] for box in boxes}
    depth: dict[Box, int] = {}
    for box in TopologicalSorter(earlier).static_order():
        depth[box] = max((depth[other] + 1 for other in earlier[box]), default=0)
    for box in (box for box in boxes if not earlier[box]):
        depth[box] = min((depth[other] - 1 for one, other in edges if one is box), default=0)
    return depth


def _arrange(columns: list[list[Box]]) -> float:
    """Moves each box towards the middle of its neighbours, sweeping to and fro. Returns the height."""
    for column in columns:
        _stack(column, [0.0] * len(column))
    for turn in range(2 * _PASSES + 1):
        for column in columns[::-1] if turn % 2 else columns:
            neighbours = {box: (box.after if turn % 2 else box.before) or [box] for box in column}
            wish = {box: fmean(other.y for other in others) for box, others in neighbours.items()}
            column.sort(key=wish.__getitem__)
            _stack(column, [wish[box] for box in column])
    every = [box for column in columns for box in column]
    top = min((box.y - box.height / 2 for box in every), default=0) - MARGIN
    for box in every:
        box.y -= top
    return max((box.y + box.height / 2 for box in every), default=0) + MARGIN


def _stack(column: list[Box], wishes: list[float]) -> None:
    """As near their wishes as they can be without overlap: neighbours that would collide move as one."""
    offsets = list(accumulate(((a.height + b.height) / 2 + _PASSAGE for a, b in pairwise(column)), initial=0.0))
    pools: list[list[float]] = []
    for wish, offset in zip(wishes, offsets, strict=True):
        pools.append([wish - offset])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    for box, offset, start in zip(column, offsets, (fmean(pool) for pool in pools for _ in pool), strict=True):
        box.y = start + offset
