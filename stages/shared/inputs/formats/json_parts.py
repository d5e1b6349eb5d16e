"""JSON as a table: an object on each line, an array of objects, or one object as one row."""

from __future__ import annotations

import json
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice

import pyarrow as pa

from reachline.stages.shared.cpu.threads import spread_in_order, thread_count
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.inputs.formats.json_values import JsonObject, JsonReader, JsonRow, json_column
from reachline.stages.shared.inputs.parts import Ledger
from reachline.stages.shared.inputs.pieces import check_types
from reachline.stages.shared.inputs.text.lines import Lines, matches
from reachline.stages.shared.inputs.text.stream import Line, TextBlock, TextFile
from reachline.stages.shared.inputs.typed_part import TypedPart
from reachline.stages.shared.rules.errors import quote

_BLOCK_BYTES = 2**22
_SAMPLED_CHARACTERS = 200  # of a list or an object


@dataclass(kw_only=True)
class JsonPart(TypedPart):
    """Its schema is that of its first rows, and of the keys that `json_keys.py` finds after those."""

    file: TextFile
    first_values: dict[str, list[str]] = field(default_factory=dict)

    def sample(self, names: list[str]) -> dict[str, list[str]]:
        return {name: self.first_values.get(name, []) for name in names}

    @abstractmethod
    def unexplained_rows(self) -> Iterator[list[JsonRow]]:
        """In blocks, all the rows that may have a key that the schema lacks."""

    def describe(self, first_rows: list[JsonRow]) -> None:
        self.schema = self.schema_of(first_rows)
        self.names, self.is_empty = self.schema.names, not first_rows
        self.first_values = {name: [] for name in self.names}
        for name, value in chain.from_iterable(row.fields.items() for row in first_rows):
            if value is not None:
                text = str(value)
                self.first_values[name].append(text[:_SAMPLED_CHARACTERS] if isinstance(value, list | dict) else text)

    def schema_of(self, rows: list[JsonRow]) -> pa.Schema:
        """Left to itself, Arrow would read an id like 2024-01-01 as a time."""
        names = list(dict.fromkeys(key for row in rows for key in row.fields))
        try:
            return pa.schema((name, json_column([row.fields.get(name) for row in rows]).type) for name in names)
        except UnicodeEncodeError:
            raise self._not_unicode(rows) from None

    def _columns(self, names: list[str], rows: list[JsonRow]) -> dict[str, pa.Array]:
        wanted, known = self.file.wanted, set(self.names)
        for row in rows if self._keeps_every_key else ():
            for key in row.fields.keys() - known:
                raise self.file.error(
                    f"the key {quote(key)} is in none of the first rows, and would be lost: give the first row every "
                    f"key, or {wanted.advice(sql='SELECT * FROM input')}",
                    row.line,
                )
        try:
            columns = {
                name: json_column([row.fields.get(name) for row in rows], self.schema.field(name).type)
                for name in names
            }
        except UnicodeEncodeError:
            used = [row._replace(fields={name: row.fields.get(name) for name in names}) for row in rows]
            raise self._not_unicode(used) from None
        roles = {role: own for role, own in self.roles.items() if set(own) <= columns.keys()}
        check_types(pa.schema((name, column.type) for name, column in columns.items()), roles, wanted, self.shown)
        return columns

    @property
    def _keeps_every_key(self) -> bool:
        return self.file.wanted.keep_others and self.file.wanted.mentioned is None

    def _not_unicode(self, rows: list[JsonRow]) -> Exception:
        texts = ((row.line, json.dumps(row.fields, ensure_ascii=False)) for row in rows)
        return self.file.error(
            f"not UTF-8, or it has half of a surrogate pair: name its code page in {self.file.wanted.key}.encoding",
            next(line for line, text in texts if text.encode(errors="ignore").decode() != text),
        )


@dataclass(kw_only=True)
class JsonDocuments(JsonPart):
    memory_limit: int | None

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        return map(partial(self._columns, names), self.unexplained_rows())

    def unexplained_rows(self) -> Iterator[list[JsonRow]]:
        rows = JsonReader(self.file, self.memory_limit).rows()
        while block := next_block(rows):
            yield block


@dataclass(kw_only=True)
class JsonLines(JsonPart):
    """Arrow parses a block; where it cannot, Python does, and names the line."""

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        blocks = self.file.blocks(self.file.settings.skip_rows)
        ledger.lines["skipped"] += self.file.settings.skip_rows
        while wave := list(islice(blocks, 2 * thread_count())):
            for columns, counts in spread_in_order(partial(self._parse, names), wave):
                ledger.lines += counts
                self.file.require_rows(ledger.lines)
                yield columns

    def unexplained_rows(self) -> Iterator[list[JsonRow]]:
        counts = Counter[str]()
        for block in self.file.blocks(self.file.settings.skip_rows):
            lines = Lines.of(block, counts)
            self.file.require_rows(counts)
            if self._by_arrow(self.names, block, lines, "error") is None:
                yield self._by_python(lines)

    def _parse(self, names: list[str], block: TextBlock) -> tuple[dict[str, pa.Array], Counter[str]]:
        counts = Counter[str]()
        lines = Lines.of(block, counts)
        columns = self._by_arrow(names, block, lines, "infer" if self._keeps_every_key else "ignore")
        return columns or self._columns(names, self._by_python(lines)), counts

    def _by_arrow(
        self, names: list[str], block: TextBlock, lines: Lines, other_keys: str
    ) -> dict[str, pa.Array] | None:
        from pyarrow import json as arrow_json

        schema = pa.schema(map(self.schema.field, names))
        options = arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior=other_keys)
        reading = arrow_json.ReadOptions(use_threads=False, block_size=len(block.text) + 1)
        if matches(lines.text, r"^\{").all():
            with suppress(pa.ArrowException):
                table = arrow_json.read_json(pa.BufferReader(block.text), reading, options)
                table.validate(full=True)
                if table.shape == (len(lines.text), len(names)):
                    return {name: arrow.whole(table[name]) for name in names}
        return None

    def _by_python(self, lines: Lines) -> list[JsonRow]:
        texts = (raw.decode(errors="surrogateescape") for raw in lines.text.view(pa.binary()).to_pylist())
        return [row_on(self.file, Line(*line)) for line in zip(lines.numbers.tolist(), texts, strict=True)]


def row_on(file: TextFile, line: Line) -> JsonRow:
    try:
        found: JsonObject = json.loads(line.text.lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise file.error(f"not valid JSON ({error}): each line must be one whole object", line.number) from None
    if not isinstance(found, dict):
        raise file.error("not a JSON object: each line must be one, with a key for each column", line.number)
    return JsonRow(found, line.number, len(line.text))


def next_block(rows: Iterator[JsonRow]) -> list[JsonRow]:
    block, size = [], 0
    for row in rows:
        block.append(row)
        if (size := size + row.size) > _BLOCK_BYTES:
            break
    return block
