"""A sketch of a graph as SVG, with no script, font or other file."""

import os
import textwrap
from collections.abc import Iterator
from html import escape
from pathlib import Path

from reachline.pipeline.display.drawing import CYCLE, INK, LETTER, SOURCE, TARGET, Colours, Drawing, rectangle, width_of
from reachline.pipeline.display.layout import MARGIN
from reachline.stages.query.shapes.facts import Sketch
from reachline.stages.shared.rules.errors import BadInput, counted, quote

PAGE_WIDTH = 980
_LINE = 18
_SMALLEST = 0.7  # to which a narrow page may shrink it; beyond that it scrolls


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
    if "title" in sketch:
        return sketch["title"]
    vertices, edges = counted(sketch["all_vertices"], "vertex", "vertices"), counted(sketch["all_edges"], "edge")
    drawn = len(sketch["edges"]) - sum(map(bool, sketch.get("skipped", ())))
    shown = len(set(sketch.get("vertices") or range(len(sketch["names"]))))  # an avoided end may stand there twice
    if shown >= sketch["all_vertices"] and drawn == sketch["all_edges"]:
        return f"{vertices}, {edges}" if sketch["names"] else "No vertex matches"
    return f"Cut off: showing {shown:,} of {vertices} and {drawn:,} of {edges}"


def as_svg(sketch: Sketch, room: int = PAGE_WIDTH) -> str:
    drawing = _best_drawing(sketch, room)
    letters = int((max(drawing.width, min(room, 600)) - 2 * MARGIN) / LETTER)
    lines = [(line, not at) for at, text in enumerate(_headings(sketch)) for line in textwrap.wrap(text, letters)]
    kinds = (
        ("source", SOURCE, sketch["sources"]),
        ("target", TARGET, sketch["targets"]),
        ("cycle", CYCLE, drawing.cyclic),
    )
    key = [(word, colours) for word, colours, shown in kinds if shown]
    widths = *(width_of(line) for line, _ in lines), sum(width_of(word) + 36 for word, _ in key)
    width, top = max(drawing.width, 2 * MARGIN + max(widths)), MARGIN + _LINE * (len(lines) + bool(key)) - 6
    height = top + drawing.height
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" role="img" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" aria-label="{escape(caption(sketch))}" '
        f'style="max-width: 100%; min-width: {width * _SMALLEST:.0f}px; height: auto" '
        f'font-family="monospace" font-size="12" fill="{INK}">',
        '<rect width="100%" height="100%" fill="#ffffff"/>',
        *(
            f'<text x="{MARGIN}" y="{MARGIN + 8 + _LINE * at}" font-weight="{"bold" if is_bold else "normal"}">'
            f"{escape(line)}</text>"
            for at, (line, is_bold) in enumerate(lines)
        ),
        *_key(key, MARGIN + _LINE * len(lines)),
        f'<g transform="translate(0 {top})">',
        *drawing.parts(),
        "</g></svg>",
    ]
    return "\n".join(parts)


def _best_drawing(sketch: Sketch, room: int) -> Drawing:
    """The first that fits the room, or else the narrowest. Those that flow from left to right come first."""
    too_wide = []
    for downwards in (False, True):
        for is_folded in (False, True):
            drawing = Drawing(sketch, is_folded, downwards)
            if drawing.width <= room:
                return drawing
            too_wide.append(drawing)
    return min(too_wide, key=lambda each: each.width)


def _headings(sketch: Sketch) -> Iterator[str]:
    yield caption(sketch)
    counts = (
        ("source", sketch["sources"], sketch.get("all_sources")),
        ("target", sketch["targets"], sketch.get("all_targets")),
    )
    if "hidden" in sketch:
        ends = [f"{min(len(shown), count):,} of {counted(count, noun)}" for noun, shown, count in counts if count]
        if any(count and count > 1 for _, _, count in counts):
            yield f"{' and '.join(ends)}, each with a route"
        if any(map(any, sketch["hidden"])):
            yield "+N: so many more edges enter or leave a vertex there"
    if "note" in sketch:
        yield sketch["note"]


def _key(entries: list[tuple[str, Colours]], y: int) -> Iterator[str]:
    x = float(MARGIN)
    for word, colours in entries:
        yield rectangle(x, y - 2, 16, 12, colours, 6 if colours == SOURCE else 2)
        yield f'<text x="{x + 21:.0f}" y="{y + 8}">{word}</text>'
        x += width_of(word) + 36
