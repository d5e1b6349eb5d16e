"""A sketch of a graph as SVG, with no script, font or other file."""

import os
import unicodedata
from collections.abc import Iterator
from html import escape
from itertools import pairwise
from pathlib import Path

from reachline.pipeline.display.layout import LOOP_ROOM, MARGIN, Box, Layout, lay_out
from reachline.pipeline.display.text import printable
from reachline.stages.query.shapes.facts import Sketch
from reachline.stages.shared.rules.errors import BadInput, counted, quote

_LETTER, _LETTERS, _PADDING, _HEIGHT, _LINE = 7.3, 28, 16, 22, 20
# Fill and outline. The marks differ in shape and weight too.
_PLAIN, _SOURCE, _TARGET = ("#ffffff", "#8793a3"), ("#d9ecdf", "#1a7446"), ("#fde6cc", "#a85400")
_CYCLE, _EDGE, _INK = ("#eef2fa", "#6c87b5"), "#7b8796", "#1b2430"


class Picture:
    """Jupyter shows it, and `save` writes it."""

    def __init__(self, sketch: Sketch) -> None:
        self._caption, self._svg = caption(sketch), as_svg(sketch)

    def _repr_svg_(self) -> str:
        return self._svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as an SVG file."""
        if Path(path).suffix.lower() in (".png", ".jpg", ".jpeg", ".pdf", ".gif"):
            raise BadInput(f"a picture is SVG, which {quote(os.fspath(path))} is not named for: end the name in .svg")
        Path(path).expanduser().write_text(self._svg, "utf-8")

    def __repr__(self) -> str:
        return f"<reachline picture: {self._caption}>"


def caption(sketch: Sketch) -> str:
    vertices, edges = counted(sketch["all_vertices"], "vertex", "vertices"), counted(sketch["all_edges"], "edge")
    if len(sketch["names"]) == sketch["all_vertices"]:
        return f"{vertices}, {edges}" if sketch["names"] else "No vertex matches"
    return f"Cut off: showing {len(sketch['names']):,} of {vertices} and {len(sketch['edges']):,} of {edges}"


def as_svg(sketch: Sketch) -> str:
    names = [printable(name) for name in sketch["names"]]
    labels = [
        name if len(name) <= _LETTERS else f"{name[: _LETTERS // 2 - 1]}…{name[-_LETTERS // 2 :]}" for name in names
    ]
    edges = [(source, target) for source, target in sketch["edges"]]
    layout = lay_out([_width(label) + _PADDING for label in labels], sketch["components"], edges)
    cycles = [box for box in dict.fromkeys(layout.box_of) if box.is_cycle]
    kinds = ("source", _SOURCE, sketch["sources"]), ("target", _TARGET, sketch["targets"]), ("cycle", _CYCLE, cycles)
    key = [(word, colours) for word, colours, shown in kinds if shown]
    text = caption(sketch)
    width = max(
        layout.width, *(2 * MARGIN + size for size in (_width(text), sum(_width(word) + 36 for word, _ in key)))
    )
    height = layout.height + (top := MARGIN + _LINE * (1 + bool(key)) - 6)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" role="img" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" aria-label="{text}" '
        f'font-family="monospace" font-size="12" fill="{_INK}">',
        '<rect width="100%" height="100%" fill="#ffffff"/>',
        f'<text x="{MARGIN}" y="{MARGIN + 8}" font-weight="bold">{text}</text>',
        *_key(key),
        f'<g transform="translate(0 {top})">',
        *(
            _rectangle(b.x - 5, b.y - b.height / 2, b.width + 5, b.height, _CYCLE, 8, 'stroke-dasharray="4 3"')
            for b in cycles
        ),
        *(_edge(layout, *edge) for edge in edges),
        *(
            _vertex(sketch, layout.box_of[vertex], vertex, *words)
            for vertex, words in enumerate(zip(names, labels, strict=True))
        ),
        "</g></svg>",
    ]
    return "\n".join(parts)


def _width(text: str) -> float:
    return _LETTER * sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _key(entries: list[tuple[str, tuple[str, str]]]) -> Iterator[str]:
    x, y = float(MARGIN), MARGIN + _LINE
    for word, colours in entries:
        yield _rectangle(x, y - 2, 16, 12, colours, 6 if colours == _SOURCE else 2)
        yield f'<text x="{x + 21:.0f}" y="{y + 8}">{word}</text>'
        x += _width(word) + 36


def _rectangle(
    x: float, y: float, width: float, height: float, colours: tuple[str, str], radius: int, more: str = ""
) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" rx="{radius}"'
    return f'<rect {place} fill="{colours[0]}" stroke="{colours[1]}" {more}/>'


def _right(box: Box) -> float:
    return box.x + box.width - (LOOP_ROOM if box.is_cycle else 0)


def _vertex(sketch: Sketch, box: Box, vertex: int, name: str, label: str) -> str:
    is_source, is_target = vertex in sketch["sources"], vertex in sketch["targets"]
    role, colours, stroke_width = "vertex", _PLAIN, 1.0
    if is_source and is_target:
        role, colours, stroke_width = "vertex source target", (_SOURCE[0], _TARGET[1]), 2.5
    elif is_source:
        role, colours, stroke_width = "vertex source", _SOURCE, 1.5
    elif is_target:
        role, colours, stroke_width = "vertex target", _TARGET, 2.0
    y, weight = box.y_of(vertex), f'stroke-width="{stroke_width}"'
    shape = _rectangle(box.x, y - _HEIGHT / 2, _right(box) - box.x, _HEIGHT, colours, 11 if is_source else 3, weight)
    text = f'<text x="{box.x + _PADDING / 2:.1f}" y="{y + 4:.1f}" xml:space="preserve">{escape(label)}</text>'
    title = f"<title>{escape(name)}</title>" if name != label else ""
    return f'<g class="{role}">{title}{shape}{text}</g>'


def _edge(layout: Layout, source: int, target: int) -> str:
    """Its head is drawn, since markers go by ids, and a page may hold several pictures."""
    first, last = layout.box_of[source], layout.box_of[target]
    start, end = first.y_of(source), last.y_of(target)
    if first is last:
        x, bulge = _right(first), min(18 + abs(end - start) / 6, 1.2 * LOOP_ROOM)
        start, end = start + 5, end - 5
        line = f"M{x:.1f} {start:.1f}C{x + bulge:.1f} {start:.1f} {x + bulge:.1f} {end:.1f} {x + 6:.1f} {end:.1f}"
        head = f"M{x:.1f} {end:.1f}l7 -3v6z"
    else:
        stops = [(first, start), *((box, box.y) for box in layout.passages[source, target]), (last, end)]
        line, head = f"M{_right(first):.1f} {start:.1f}", f"M{last.x:.1f} {end:.1f}l-7 -3v6z"
        for (one, y), (other, next_y) in pairwise(stops):
            x, next_x = layout.column_ends[one], other.x - (6 if other is last else 0)
            line += (
                f"H{x:.1f}C{(x + next_x) / 2:.1f} {y:.1f} {(x + next_x) / 2:.1f} {next_y:.1f} {next_x:.1f} {next_y:.1f}"
            )
    return f'<g class="edge"><path d="{line}" fill="none" stroke="{_EDGE}"/><path d="{head}" fill="{_EDGE}"/></g>'
