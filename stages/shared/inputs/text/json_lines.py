"""JSON Lines: an object on each line. Arrow parses a block; where it cannot, Python does, and names the line."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import json as arrow_json

from reachline.stages.shared.cpu.threads import spread_in_order, thread_count
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.pieces import check_types
from reachline.stages.shared.inputs.text.lines import Lines, matches
from reachline.stages.shared.inputs.text.stream import Line, TextBlock, TextFile
from reachline.stages.shared.rules.errors import quote


@dataclass(kw_only=True)
class _JsonLines(InputPart):
    file: TextFile
    schema: pa.Schema  # as the first lines have it. Left to itself, Arrow would read an id like 2024-01-01 as a time
    first_rows: list[dict[str, object]]

    def types(self) -> pa.Schema:
        return self.schema

    def sample(self, names: list[str]) -> dict[str, list[str]]:
        return {name: [str(row[name]) for row in self.first_rows if row.get(name) is not None] for name in names}

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        blocks = self.file.blocks(self.file.settings.skip_rows)
        ledger.lines["skipped"] += self.file.settings.skip_rows
        while wave := list(islice(blocks, 2 * thread_count())):
            for columns, counts in spread_in_order(partial(self._parse, names), wave):
                ledger.lines += counts
                self.file.require_rows(ledger.lines)
                yield columns

    def _parse(self, names: list[str], block: TextBlock) -> tuple[dict[str, pa.Array], Counter[str]]:
        counts, wanted = Counter[str](), self.file.wanted
        lines, schema = Lines.of(block, counts), pa.schema(map(self.schema.field, names))
        options = arrow_json.ParseOptions(
            explicit_schema=schema, unexpected_field_behavior="infer" if wanted.keep_others else "ignore"
        )
        with suppress(pa.ArrowException):
            reading = arrow_json.ReadOptions(use_threads=False, block_size=len(block.text) + 1)
            table = arrow_json.read_json(pa.BufferReader(block.text), reading, options)
            table.validate(full=True)
            if (
                table.num_rows == counts["rows"]
                and table.num_columns == len(names)
                and matches(lines.text, r"^\{").all()
            ):
                return {name: arrow.whole(table[name]) for name in names}, counts
        raw = lines.text.view(pa.binary()).to_pylist()
        rows = [_object(self.file, number, text) for number, text in zip(lines.numbers.tolist(), raw, strict=True)]
        for number, row in zip(lines.numbers.tolist(), rows, strict=True) if wanted.keep_others else ():
            for key in row.keys() - set(self.names):
                raise self.file.error(
                    f"the key {quote(key)} is on none of the first lines, and would be lost: give the first "
                    "line every key",
                    number,
                )
        columns = {name: _column([row.get(name) for row in rows]) for name in names}
        roles = {role: own for role, own in self.roles.items() if set(own) <= columns.keys()}
        check_types(pa.schema((name, column.type) for name, column in columns.items()), roles, wanted, self.shown)
        return columns, counts


def open_json_lines(file: TextFile, head: list[Line]) -> InputPart:
    rows = [_object(file, line.number, line.text) for line in head]
    names = list(dict.fromkeys(key for row in rows for key in row))
    schema = pa.schema((name, _column([row.get(name) for row in rows]).type) for name in names)
    return _JsonLines(shown=str(file.location), names=names, file=file, schema=schema, first_rows=rows)


def _object(file: TextFile, number: int, text: str | bytes) -> dict[str, object]:
    try:
        found = json.loads(text)
        json.dumps(found, ensure_ascii=False).encode()  # which refuses half of a surrogate pair
    except UnicodeDecodeError:
        raise file.error(f"not UTF-8: name its code page in {file.wanted.key}.encoding", number) from None
    except (ValueError, RecursionError) as error:
        raise file.error(f"not valid JSON ({error}): each line must be one whole object", number) from None
    if not isinstance(found, dict):
        raise file.error("not a JSON object: each line must be one, with a key for each column", number)
    return found


def _column(values: list[Any]) -> pa.Array:
    """Where the values have no one type, or are integers beyond 64 bits, they become text: 7 and "7" are one id."""
    if any(isinstance(value, list) for value in values):
        cells = [value if isinstance(value, list) else [] if value is None else [value] for value in values]
        starts, present = offsets(np.array(list(map(len, cells)))), np.array([value is not None for value in values])
        return arrow.lists(starts, _column(list(chain(*cells))), present)
    if len({type(value) for value in values} & {bool, int, float}) < 2 or not any(isinstance(v, bool) for v in values):
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(values)
    return pa.array([v if v is None or isinstance(v, str) else json.dumps(v) for v in values], pa.string())
