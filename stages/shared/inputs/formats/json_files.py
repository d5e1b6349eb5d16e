"""Tells whether a file is JSON, and of which layout."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa

from reachline.stages.shared.inputs.formats.json_parts import JsonDocuments, JsonLines, JsonPart, next_block, row_on
from reachline.stages.shared.inputs.formats.json_values import JsonObject, JsonReader, JsonRow
from reachline.stages.shared.inputs.formats.manifests import MANIFESTS, open_manifest
from reachline.stages.shared.inputs.formats.nested import unnesting
from reachline.stages.shared.inputs.names import PAIRS, fold
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.reading import Finding, guessed, proved
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.text.stream import SAMPLE_LINES, SAMPLED_PARTS, TextFile
from reachline.stages.shared.inputs.wanted import Names
from reachline.stages.shared.rules.errors import listing, quote

_LINES_SUFFIXES = (".jsonl", ".ndjson")
# A table may start with a bracket too, as in `[a],[b]` or `{8F3A-...},{77C1-...}`.
_STARTS_AS_JSON = re.compile(r'\{\s*("(\\.|[^"\\])*"\s*:|\}[ \t]*([\r\n]|$)|$)|\[\s*([\[{]|\]\s*$|$)|[\[{][ \t]*[\r\n]')
_FEW_ROWS = 40  # are sampled in the parts after the first few


def open_json(file: TextFile, number: int, count: int, memory_limit: int | None) -> InputPart | None:
    """None if it is not JSON, or is empty. It is the file of this `number` among `count`."""
    reader, said = JsonReader(file, memory_limit), file.settings.format
    if not (start := reader.start()):
        return None
    sampled = SAMPLE_LINES if number < SAMPLED_PARTS else _FEW_ROWS
    is_named_lines = file.suffix in _LINES_SUFFIXES and not said
    if said == "jsonl" or (is_named_lines and start[0] != "["):
        return _lines(file, sampled, proved("jsonl", "its first line is a JSON object"))
    if (said or file.suffix == ".json") and start.startswith(("//", "/*", "```")):
        raise file.error("JSON may have no comment or Markdown fence around it: remove those", reader.line)
    if not (said or _STARTS_AS_JSON.match(start) or (file.suffix == ".json" and start[0] in "[{")):
        return _lines(file, sampled, guessed("jsonl", "the file's name")) if is_named_lines else None
    rows = reader.rows()
    first = list(islice(rows, 1))
    why = "it is a JSON array"
    if start[0] != "[":
        is_one_line, is_alone = reader.line == first[0].line, not reader.peek()
        if is_alone and said != "json" and (manifest := open_manifest(file, first[0].fields)):
            return manifest
        if is_alone and said not in MANIFESTS:
            _require_a_row(file, first[0].fields, is_only_file=count == 1)
        if is_one_line and said not in MANIFESTS and (count > 1 or not is_alone) and first[0].size < 2**20:
            return _lines(file, sampled, proved("jsonl", "its first line is a JSON object"))
        why = "it starts with a JSON object"
    if said in MANIFESTS:
        raise file.error(f"{file.wanted.key}.format is {said}, and this is other JSON")
    part = JsonDocuments(shown=str(file.location), names=[], schema=pa.schema([]), file=file, memory_limit=memory_limit)
    return _described(part, first + next_block(islice(rows, sampled - 1)), proved("json", why))


def _lines(file: TextFile, sampled: int, found: Finding[str]) -> JsonPart:
    part = JsonLines(shown=str(file.location), names=[], schema=pa.schema([]), file=file)
    return _described(part, [row_on(file, line) for line in file.head(sampled)], found)


def _described(part: JsonPart, first_rows: list[JsonRow], found: Finding[str]) -> JsonPart:
    part.describe(first_rows)
    part.findings = {"format": found, **part.file.findings}
    return part


def _require_a_row(file: TextFile, document: JsonObject, is_only_file: bool) -> None:
    """Refuses a document that holds a whole table, whose columns would pass for lists of ids or for composite ids."""
    wanted = file.wanted
    if wanted.mentioned is not None:
        return
    given = {fold(name) for role in wanted.id_roles for name in wanted.roles[role]}
    is_told = all(wanted.roles[role] for role in wanted.id_roles)
    for usual in () if is_told else PAIRS if len(wanted.id_roles) == 2 else [("id",)]:
        if set(map(fold, document)).issuperset(usual):
            given, is_told = given.union(usual), True
    columns = [
        key
        for key, value in document.items()
        if (fold(key) in given or not is_told)
        and (isinstance(value, list) or (isinstance(value, dict) and (is_only_file or "0" in value)))
    ]
    is_untold_table = not is_told and (is_only_file or len(columns) > 1)
    if is_untold_table and (tables := list(islice(_lists_of_objects(document, ()), 3))):
        remedies = (f"for those in {quote('.'.join(path))}, {wanted.advice(sql=unnesting(path))}" for path in tables)
        raise file.error(f"this is one JSON document, and its rows seem to be inside it: {'; '.join(remedies)}")
    if len(columns) > 1:
        remedy = "write it as an array with an object for each row (in pandas, orient='records')"
        if all(isinstance(document[key], list) for key in columns):
            spelt = map(identifier, columns)
            statement = f"SELECT {', '.join(f'unnest({name}) AS {name}' for name in spelt)} FROM input"
            remedy = wanted.advice(sql=statement)
        as_a_row = wanted.advice(format="jsonl") + ", with the row on one line" if is_told else "name its id columns"
        raise file.error(
            f"this is one JSON document: if {listing(columns)} are whole columns, {remedy}; "
            f"if it is one row, {as_a_row}"
        )


def _lists_of_objects(fields: JsonObject, path: Names) -> Iterator[Names]:
    for key, value in fields.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield (*path, key)
        elif isinstance(value, dict) and len(path) < 2:
            yield from _lists_of_objects(value, (*path, key))
