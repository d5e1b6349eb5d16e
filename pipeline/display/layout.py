"""Places a small graph in columns (Sugiyama, Tagawa and Toda 1981).

Here x goes along the edges and y across them. A picture that flows downwards swaps the two.
An edge that skips columns gets a place in each, so that it passes between the boxes.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

_GAP, _PASSAGE, MARGIN = 8, 4, 14
LOOP_ROOM = 34  # after a vertex, for edges that stay in its column
_PASSES = 6

Edge = tuple[int, int]


class Size(NamedTuple):
    along: float
    across: float


@dataclass(eq=False)
class Box:
    """A vertex, the vertices of a small cycle, or the place where an edge passes, perhaps with its note."""

    sizes: dict[int, Size] = field(default_factory=dict)  # by vertex
    is_cycle: bool = False
    column: int = 0
    x: float = 0
    y: float = 0  # of its middle
    column_end: float = 0
    before: list["Box"] = field(default_factory=list)
    after: list["Box"] = field(default_factory=list)

    @property
    def length(self) -> float:
        """Of each of its vertices."""
        return max((size.along for size in self.sizes.values()), default=0)

    @property
    def breadth(self) -> float:
        rooms = sum(size.across + _GAP for size in self.sizes.values())
        return rooms + (_GAP if self.is_cycle else 0) or _PASSAGE

    def y_of(self, vertex: int) -> float:
        rooms = [size.across + _GAP for size in self.sizes.values()]
        place = list(self.sizes).index(vertex)
        return self.y - sum(rooms) / 2 + sum(rooms[:place]) + rooms[place] / 2


@dataclass
class Layout:
    box_of: list[Box]  # by vertex
    passages: dict[Edge, list[Box]]  # by edge between columns, from the earlier column to the later
    notes: dict[Edge, Box]
    size: Size


def boxes_by_layer(sizes: list[Size], components: list[int], edges: list[Edge]) -> list[Box]:
    """By vertex. A component is one box, in the column of the longest path to it."""
    boxes: dict[int, Box] = defaultdict(Box)
    for vertex, component in enumerate(components):
        boxes[component].sizes[vertex] = sizes[vertex]
    box_of = [boxes[component] for component in components]
    between = [(box_of[source], box_of[target]) for source, target in edges]
    earlier = {box: [one for one, other in between if other is box and one is not box] for box in boxes.values()}
    for box in TopologicalSorter(earlier).static_order():
        box.is_cycle = len(box.sizes) > 1 or (box, box) in between
        box.column = max((other.column + 1 for other in earlier[box]), default=0)
    for box in (box for box in boxes.values() if not earlier[box]):  # it stands just before the first that it leads to
        box.column = min((other.column - 1 for one, other in between if one is box and other is not box), default=0)
    return box_of


def boxes_by_hops(sizes: list[Size], edges: list[Edge], sources: list[int], targets: list[int]) -> list[Box]:
    """By vertex. Each stands in the column of its hops from the sources; or if there are none, to the targets."""
    is_backward = bool(targets) and not sources
    steps, hops = [edge[::-1] for edge in edges] if is_backward else edges, dict[int, int]()
    for starts in [targets if is_backward else sources, *([vertex] for vertex in range(len(sizes)))]:
        level, count = {vertex for vertex in starts if vertex not in hops}, 0
        while level:
            hops |= dict.fromkeys(level, count)
            level, count = {other for one, other in steps if one in level and other not in hops}, count + 1
    last = max(hops.values(), default=0)
    return [Box({v: size}, column=last - hops[v] if is_backward else hops[v]) for v, size in enumerate(sizes)]


def lay_out(box_of: list[Box], edges: list[Edge], notes: dict[Edge, Size], column_gap: float) -> Layout:
    """Where edges have notes, every other column is kept for those."""
    if notes:
        column_gap /= 2.5
        for box in dict.fromkeys(box_of):
            box.column *= 2
    by_number: dict[int, list[Box]] = defaultdict(list)
    for box in dict.fromkeys(box_of):
        by_number[box.column].append(box)
    passages, noted, with_loops = {}, {}, {box.column for box in box_of if box.is_cycle}
    for edge in edges:
        first, last = sorted((box_of[end] for end in edge), key=lambda box: box.column)
        passed = [Box(column=column) for column in range(first.column + 1, last.column)]
        if first.column < last.column:
            passages[edge] = passed
            links = list(pairwise([first, *passed, last]))
        elif edge in notes:  # it goes out to its note, and back
            passed = [Box(column=first.column + 1)]
            links = [(first, passed[0]), (last, passed[0])]
        else:
            with_loops.add(first.column)
            continue
        if edge in notes:
            noted[edge], passed[-1].sizes = passed[-1], {-1: notes[edge]}
        for box in passed:
            by_number[box.column].append(box)
        for one, other in links:
            one.after.append(other)
            other.before.append(one)

    columns = [by_number[number] for number in sorted(by_number)]
    breadth, x = _arrange(columns), float(MARGIN)
    for column in columns:
        end = x + max(box.length for box in column) + (LOOP_ROOM if column[0].column in with_loops else 0)
        for box in column:
            box.x, box.column_end = x, end
        x = end + column_gap
    return Layout(box_of, passages, noted, Size(max(x - column_gap, 0) + MARGIN, breadth))


def _arrange(columns: list[list[Box]]) -> float:
    """Moves each box towards the middle of its neighbours, sweeping to and fro. Returns the breadth."""
    for column in columns:
        _stack(column, [0.0] * len(column))
    for turn in range(2 * _PASSES + 1):
        for column in columns[::-1] if turn % 2 else columns:
            neighbours = {box: (box.after if turn % 2 else box.before) or [box] for box in column}
            wish = {box: fmean(other.y for other in others) for box, others in neighbours.items()}
            column.sort(key=wish.__getitem__)
            _stack(column, [wish[box] for box in column])
    every = [box for column in columns for box in column]
    top = min((box.y - box.breadth / 2 for box in every), default=0) - MARGIN
    for box in every:
        box.y -= top
    return max((box.y + box.breadth / 2 for box in every), default=0) + MARGIN


def _stack(column: list[Box], wishes: list[float]) -> None:
    """As near their wishes as they can be without overlap: neighbours that would collide move as one."""
    offsets = list(accumulate(((a.breadth + b.breadth) / 2 + _PASSAGE for a, b in pairwise(column)), initial=0.0))
    pools: list[list[float]] = []
    for wish, offset in zip(wishes, offsets, strict=True):
        pools.append([wish - offset])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    for box, offset, start in zip(column, offsets, (fmean(pool) for pool in pools for _ in pool), strict=True):
        box.y = start + offset
