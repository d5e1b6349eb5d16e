"""JSON of any layout, as Python's objects and then as Arrow's columns. A long array is parsed a row at a time."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import offsets
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.rules.errors import in_bytes, quote
from reachline.stages.shared.rules.limits import MAX_BLANK_BYTES, MAX_LINE_BYTES, require_memory

JsonObject = dict[str, Any]

_BLANK = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder()
_UNKNOWN = pa.null()
# Python's objects take so many times the size of their text, where keys and values are short.
_EXPANSION = 12
# The parser may blame a place so far before the end of a text that is merely incomplete, as in `-Infinit`.
_LONGEST_TOKEN = 16
# Arrow's files cannot hold deeper values, and objects that serve as maps would give a column for each of their keys.
_MAX_DEPTH, _MAX_EMPTY_CELLS = 24, 2**22


class JsonRow(NamedTuple):
    fields: JsonObject
    line: int  # on which it starts
    size: int  # of its text


class JsonReader:
    """Holds no more text than the object that it is parsing, and a chunk."""

    def __init__(self, file: TextFile, memory_limit: int | None) -> None:
        self._file, self._memory_limit = file, memory_limit
        skip = file.settings.skip_rows
        self._chunks = (block.text for block in file.blocks(skip)) if skip else file.chunks()
        # Bytes that are not UTF-8 are judged only in the columns that are used.
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._text, self._at = "", 0
        self.line = skip + 1

    def rows(self) -> Iterator[JsonRow]:
        """The objects of each array, and those that stand by themselves."""
        while sign := self.peek():
            if sign != "[":
                yield self.next_object()
                continue
            self._at += 1
            while self.peek() != "]":
                yield self.next_object()
                if (sign := self.peek()) not in (",", "]"):
                    raise self._invalid("Expecting ',' or ']'" if sign else "", self.line)
                self._at += sign == ","
            self._at += 1

    def start(self) -> str:
        """The next few thousand characters, from the first that is not blank."""
        self.peek()
        self._read(2**12)
        return self._text[self._at : self._at + 2**12]

    def peek(self) -> str:
        """The next character that is not blank, or none at the end."""
        blank = 0
        while blank <= MAX_BLANK_BYTES:
            match = _BLANK.match(self._text, self._at)
            assert match is not None
            blank += match.end() - self._at
            self._move_to(match.end())
            if self._at < len(self._text) or not self._read(1):
                return self._text[self._at : self._at + 1]
        raise self._file.error(
            f"more than the limit of {MAX_BLANK_BYTES >> 20} MiB of blank lines end here: remove them", self.line
        )

    def next_object(self) -> JsonRow:
        if not (sign := self.peek()):
            raise self._invalid("", self.line)
        if sign != "{":
            found = quote(self._text[self._at : self._at + 20].partition("\n")[0])
            raise self._file.error(
                f"{found} is not a JSON object: each row must be one, with a key for each column", self.line
            )
        while True:
            try:
                fields, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                line = self.line + self._text.count("\n", self._at, error.pos)
                is_near_the_end = error.pos + _LONGEST_TOKEN > len(self._text) or error.msg.startswith("Unterminated")
                if not (is_near_the_end and self._read(4 * (len(self._text) - self._at))):
                    raise self._invalid(error.msg if error.pos < len(self._text) else "", line) from None
            except (ValueError, RecursionError) as error:
                raise self._invalid(str(error), self.line) from None
            else:
                row = JsonRow(fields, self.line, end - self._at)
                self._move_to(end)
                return row

    def _move_to(self, at: int) -> None:
        self.line += self._text.count("\n", self._at, at)
        self._at = at

    def _read(self, size: int) -> bool:
        """Until so many characters are at hand. False if none were added."""
        texts = [self._text[self._at :]]
        held = len(texts[0])
        while held < size and (chunk := next(self._chunks, None)) is not None:
            texts.append(self._decoder.decode(chunk))
            if (held := held + len(texts[-1])) > MAX_LINE_BYTES:
                what = f"{self._file.location} has a JSON object of over {in_bytes(len(texts[0]))}. Parsed whole, it"
                require_memory(what, held * _EXPANSION, self._memory_limit)
        if len(texts) > 1:
            self._text, self._at = "".join(texts), 0
        return len(texts) > 1

    def _invalid(self, problem: str, line: int) -> Exception:
        if not problem:
            return self._file.error("the JSON ends too early: is it cut off?")
        return self._file.error(f"not valid JSON ({problem}): correct it", line)


def json_column(values: list[Any], expected: pa.DataType = _UNKNOWN, depth: int = 0) -> pa.Array:
    """Of the `expected` type if that holds the values, else of a wider one.

    Where the values have no one type, or are integers beyond 64 bits, they become text: 7 and "7" are one id. Raises
    UnicodeEncodeError for text that is not Unicode.
    """
    if not (kinds := set(map(type, values)) - {type(None)}):
        return pa.nulls(len(values), expected)
    if (list in kinds or pa.types.is_list(expected)) and depth < _MAX_DEPTH:
        cells = [value if isinstance(value, list) else [] if value is None else [value] for value in values]
        starts, present = offsets(np.array(list(map(len, cells)))), np.array([value is not None for value in values])
        element = expected.value_type if pa.types.is_list(expected) else _UNKNOWN
        return arrow.lists(starts, json_column(list(chain(*cells)), element, depth + 1), present)
    if kinds == {dict} and expected != pa.string() and depth < _MAX_DEPTH:
        objects = [value or {} for value in values]
        types = {field.name: field.type for field in expected} if pa.types.is_struct(expected) else {}
        keys = list(dict.fromkeys(chain(types, *objects)))
        if len(keys) * len(objects) < _MAX_EMPTY_CELLS + 16 * sum(map(len, objects)):
            fields = [json_column([o.get(key) for o in objects], types.get(key, _UNKNOWN), depth + 1) for key in keys]
            is_null = arrow.from_numpy(np.array([value is None for value in values]))
            return pa.StructArray.from_arrays(fields, keys, mask=is_null) if keys else pa.nulls(len(values))
    elif kinds == {str} or (expected != pa.string() and (kinds <= {int, float} or kinds == {bool})):
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(values, expected if kinds == {int} and expected == pa.float64() else None)
    return pa.array([v if v is None or isinstance(v, str) else json.dumps(v) for v in values], pa.string())
