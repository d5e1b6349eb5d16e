"""Which format a text file has: by the config, else by its first lines, else by its name."""

from __future__ import annotations

import re

from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.reading import Finding, guessed, proved, said
from reachline.stages.shared.inputs.text.adjacency import open_adjacency
from reachline.stages.shared.inputs.text.attributes import attribute_pattern, open_with_attributes
from reachline.stages.shared.inputs.text.dialect import TITLE_LINES
from reachline.stages.shared.inputs.text.graph_formats import (
    DIMACS_PROBLEM,
    MATRIX_MARKET,
    open_dimacs,
    open_gra,
    open_matrix_market,
)
from reachline.stages.shared.inputs.text.layout import open_delimited
from reachline.stages.shared.inputs.text.stream import SAMPLE_LINES, SAMPLED_PARTS, Line, TextFile
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.storage.location import Location

_OPENERS = {
    "mtx": open_matrix_market,
    "dimacs": open_dimacs,
    "gra": open_gra,
    "adjacency": open_adjacency,
    "networkx": open_with_attributes,
}
_BY_SUFFIX = {".mtx": "mtx", ".gr": "dimacs", ".gra": "gra", ".adjlist": "adjacency"}
# Formats that would otherwise pass for a table with a strange header, by how they start.
_FOREIGN = {
    r"<(\?xml|!doctype|html|graphml|gexf)\b": "XML or HTML: export the edges as CSV",
    r"(strict\s+)?(di)?graph(\s+(\w+|\"[^\"]*\"))?\s*[{\[]|digraph\s+\S+$": "DOT or GML: export the edges as CSV",
    r"\*(vertices|network)\s": "a Pajek file: export the edges as CSV",
    r"version https://git-lfs": "a Git LFS pointer: fetch the file itself with git lfs pull",
}


def open_texts(locations: list[Location], wanted: Wanted) -> list[InputPart | None]:
    """None for a file with nothing in it."""
    parts: dict[int, InputPart | None] = {}
    tables: dict[int, tuple[TextFile, list[Line]]] = {}
    for number, location in enumerate(locations):
        file = TextFile(location, wanted)
        head = file.head(SAMPLE_LINES if len(parts) + len(tables) < SAMPLED_PARTS else 2 * TITLE_LINES)
        if not head:
            if (wanted.settings.format or _BY_SUFFIX.get(file.suffix)) in ("mtx", "dimacs", "gra"):
                raise file.error("it is empty, without even its size: is it cut off?")
        elif (found := _recognise(file, head)) and found.value in _OPENERS:
            parts[number] = part = _OPENERS[found.value](file, head)
            part.findings = {"format": found, **file.findings, **part.findings}
        else:
            tables[number] = file, head
    parts |= zip(tables, open_delimited(list(tables.values())), strict=True)
    return [parts.get(number) for number in range(len(locations))]


def _recognise(file: TextFile, head: list[Line]) -> Finding[str] | None:
    if own := file.settings.format:
        return said(own)
    first = head[0].text.strip()
    if re.match(MATRIX_MARKET, first):
        return proved("mtx", "its banner")
    if first == "graph_for_greach":
        return proved("gra", "its banner")
    if _is_dimacs(head):
        return proved("dimacs", "its problem line")
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, first, re.IGNORECASE):
            raise file.error(f"this is {what}")
    if not (file.settings.columns or file.settings.header) and attribute_pattern(file, head):
        return proved("networkx", "its lines end in attributes")
    return guessed(_BY_SUFFIX[file.suffix], "the file's name") if file.suffix in _BY_SUFFIX else None


def _is_dimacs(head: list[Line]) -> bool:
    problem, *rest = [line.text.strip() for line in head if line.text.split()[0] != "c"][:2] or [""]
    match = re.fullmatch(DIMACS_PROBLEM, problem)
    return bool(match and (match[1] in ("sp", "edge", "edges", "col") or re.match(r"[aen]\s+[0-9]", "".join(rest))))
