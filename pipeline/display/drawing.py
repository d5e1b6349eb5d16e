"""The vertices and edges of a sketch as SVG shapes, in one of the ways in which they can be laid out."""

import unicodedata
from collections import Counter
from collections.abc import Iterator
from html import escape
from itertools import pairwise

from reachline.pipeline.display.labels import LETTERS, in_lines, shortened
from reachline.pipeline.display.layout import LOOP_ROOM, Size, boxes_by_hops, boxes_by_layer, lay_out
from reachline.pipeline.display.text import printable
from reachline.stages.query.shapes.facts import Sketch

Colours = tuple[str, str]  # fill and outline. The marks differ in shape and weight too

PLAIN, SOURCE, TARGET = ("#ffffff", "#8793a3"), ("#d9ecdf", "#1a7446"), ("#fde6cc", "#a85400")
CYCLE, _EDGE, INK, _HIDDEN = ("#e4ebf8", "#6c87b5"), "#7b8796", "#1b2430", "#b3261e"
LETTER, _SMALL, _LINE, _PADDING = 7.3, 10 / 12, 14, 14
_FOLDED_LETTERS = 14
# A cycle with more vertices would be one long column, so its picture is laid out by hops.
_BOXED_VERTICES = 4


def width_of(text: str) -> float:
    return LETTER * sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def rectangle(x: float, y: float, width: float, height: float, colours: Colours, radius: int, more: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" rx="{radius}"'
    return f'<rect {place} fill="{colours[0]}" stroke="{colours[1]}" {more}/>'


class Drawing:
    def __init__(self, sketch: Sketch, is_folded: bool, downwards: bool) -> None:
        """With `is_folded`, long labels take two lines."""
        self._sketch, self._downwards, self._edges = sketch, downwards, [(u, v) for u, v in sketch["edges"]]
        self._names = [printable(name) for name in sketch["names"]]
        self._lines = [in_lines(label, _FOLDED_LETTERS if is_folded else LETTERS) for label in shortened(self._names)]
        self._hidden = sketch.get("hidden") or [(0, 0)] * len(self._names)
        self._skipped = sketch.get("skipped") or [0] * len(self._edges)
        self._notes = list(map(self._note_on, range(len(self._edges))))
        sizes, members = list(map(self._size_of, range(len(self._names)))), Counter(sketch["components"])
        self.cyclic = {vertex for vertex, each in enumerate(sketch["components"]) if members[each] > 1}
        if "title" in sketch or max(members.values(), default=0) > _BOXED_VERTICES:
            boxes = boxes_by_hops(sizes, self._edges, sketch["sources"], sketch["targets"])
        else:
            boxes = boxes_by_layer(sizes, sketch["components"], self._edges)
            self.cyclic |= {vertex for vertex, box in enumerate(boxes) if box.is_cycle}
        note_sizes = {
            edge: Size(*self._turned(_SMALL * max(map(width_of, note)) + 4, _LINE * len(note)))
            for edge, note in zip(self._edges, self._notes, strict=True)
            if note
        }
        self._layout = lay_out(boxes, self._edges, note_sizes, 34 if is_folded or downwards else 48)
        self.width, self.height = self._turned(*self._layout.size)

    def parts(self) -> Iterator[str]:
        for box in (box for box in dict.fromkeys(self._layout.box_of) if box.is_cycle):
            corner, size = (box.x - 5, box.y - box.breadth / 2), (box.length + LOOP_ROOM + 5, box.breadth)
            yield rectangle(*self._turned(*corner), *self._turned(*size), CYCLE, 8, 'stroke-dasharray="4 3"')
        edges = list(map(self._edge, range(len(self._edges))))
        yield from (line for line, _ in edges)
        yield from (note for _, note in edges if note)  # over all lines
        yield from map(self._vertex, range(len(self._names)))

    def _turned(self, along: float, across: float) -> tuple[float, float]:
        """As x and y on the page; or the other way round."""
        return (across, along) if self._downwards else (along, across)

    def _at(self, along: float, across: float) -> str:
        return "{:.1f} {:.1f}".format(*self._turned(along, across))

    def _note_on(self, edge: int) -> list[str]:
        if skipped := self._skipped[edge]:
            return [f"{skipped:,} more"]
        return self._sketch["times"][edge].split() if "times" in self._sketch else []

    def _marks_of(self, vertex: int) -> list[str]:
        """For the hidden edges into it, and out of it."""
        return [f"+{count:,}" if count else "" for count in self._hidden[vertex]]

    def _size_of(self, vertex: int) -> Size:
        lines, marks = self._lines[vertex], [mark for mark in self._marks_of(vertex) if mark]
        width, height = max(map(width_of, lines)) + _PADDING, _LINE * len(lines) + 8
        for_marks = sum(map(self._room_for, marks))
        if self._downwards:
            return Size(height + for_marks, max([width, *(_SMALL * width_of(mark) + _PADDING for mark in marks)]))
        return Size(width + for_marks, height)

    def _room_for(self, mark: str) -> float:
        """What a count of hidden edges adds to its vertex, along the flow."""
        return 11 if self._downwards else _SMALL * width_of(mark) + 4

    def _vertex(self, vertex: int) -> str:
        is_source, is_target = vertex in self._sketch["sources"], vertex in self._sketch["targets"]
        box = self._layout.box_of[vertex]
        role, colours, stroke = "vertex", CYCLE if vertex in self.cyclic and not box.is_cycle else PLAIN, 1.0
        if is_source and is_target:
            role, colours, stroke = "vertex source target", (SOURCE[0], TARGET[1]), 2.5
        elif is_source:
            role, colours, stroke = "vertex source", SOURCE, 1.5
        elif is_target:
            role, colours, stroke = "vertex target", TARGET, 2.0
        across, name, lines = box.sizes[vertex].across, self._names[vertex], self._lines[vertex]
        corner, size = self._turned(box.x, box.y_of(vertex) - across / 2), self._turned(box.length, across)
        shape = rectangle(*corner, *size, colours, 11 if is_source else 3, f'stroke-width="{stroke}"')

        marks = self._marks_of(vertex)
        first, last = (self._room_for(mark) if mark else 0 for mark in marks)
        label = self._text(lines, box.x + (box.length + first - last) / 2, box.y_of(vertex))
        places = box.x + first / 2 + 3, box.x + box.length - last / 2 - 3
        style = f'class="hidden" font-size="10" fill="{_HIDDEN}"'
        counts = [
            self._text([mark], at, box.y_of(vertex), style) for mark, at in zip(marks, places, strict=True) if mark
        ]
        title = f"<title>{escape(name)}</title>" if name != "".join(lines) else ""
        return f'<g class="{role}">{title}{shape}{label}{"".join(counts)}</g>'

    def _text(self, lines: list[str], along: float, across: float, style: str = "") -> str:
        """Round that point."""
        x, y = self._turned(along, across)
        top, rest = y + 4 - _LINE * (len(lines) - 1) / 2, lines[1:]
        more = "".join(f'<tspan x="{x:.1f}" dy="{_LINE}">{escape(line)}</tspan>' for line in rest)
        place = f'x="{x:.1f}" y="{top:.1f}" text-anchor="middle"'
        return f'<text {place} xml:space="preserve" {style}>{escape(lines[0])}{more}</text>'

    def _edge(self, edge: int) -> tuple[str, str]:
        """Its line and any note. Its head is drawn, since markers go by ids, and a page may hold several pictures."""
        source, target = self._edges[edge]
        is_forward = self._layout.box_of[source].column < self._layout.box_of[target].column
        earlier, later = (source, target) if is_forward else (target, source)
        first, last = self._layout.box_of[earlier], self._layout.box_of[later]
        x, start, end, at = first.x + first.length, first.y_of(earlier), last.y_of(later), self._at
        note_box = self._layout.notes.get((source, target))
        if first.column < last.column:
            line = f"M{at(x, start)}"
            stops = [(first, start), *((box, box.y) for box in self._layout.passages[source, target]), (last, end)]
            for (one, y), (other, next_y) in pairwise(stops):
                half = (one.column_end + other.x) / 2
                line += f"L{at(one.column_end, y)}C{at(half, y)} {at(half, next_y)} {at(other.x, next_y)}"
        else:
            start, end, other_x = start - 5, end + 5, last.x + last.length
            if note_box:
                turn = note_box.x + note_box.length / 2
                line = f"M{at(x, start)}Q{at(turn, start)} {at(turn, note_box.y)}Q{at(turn, end)} {at(other_x, end)}"
            else:
                bulge = min(18 + abs(end - start) / 6, 1.2 * LOOP_ROOM)
                far = (x if first is last else first.column_end - LOOP_ROOM) + bulge
                line = f"M{at(x, start)}C{at(far, start)} {at(far, end)} {at(other_x, end)}"
        tip, back, y = (last.x, last.x - 7, end) if is_forward else (x, x + 7, start)
        head = f'<path d="M{at(tip, y)}L{at(back, y - 3)}L{at(back, y + 3)}z" fill="{_EDGE}"/>'
        dashes = ' stroke-dasharray="2 3"' if self._skipped[edge] else ""
        style = 'class="note" font-size="10" stroke="#ffffff" stroke-width="4" paint-order="stroke"'
        note = self._text(self._notes[edge], note_box.x + note_box.length / 2, note_box.y, style) if note_box else ""
        return f'<g class="edge"><path d="{line}" fill="none" stroke="{_EDGE}"{dashes}/>{head}</g>', note
