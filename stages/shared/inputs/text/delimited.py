"""A table as text, whose layout is known: its blocks are parsed side by side, and every line is accounted for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa

from reachline.stages.shared.cpu.threads import spread, thread_count
from reachline.stages.shared.inputs.parts import InputPart, Ledger
from reachline.stages.shared.inputs.settings import NONE
from reachline.stages.shared.inputs.text.dialect import Dialect
from reachline.stages.shared.inputs.text.fields import Parsed, Parser
from reachline.stages.shared.inputs.text.header import Row
from reachline.stages.shared.inputs.text.stream import TextBlock, TextFile
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.rules.limits import MAX_LINE_BYTES


@dataclass(kw_only=True)
class Delimited(InputPart):
    file: TextFile
    dialect: Dialect
    fields: list[str]  # the name of each; empty for one that is not a column
    header: list[str] | None  # as it is written
    comment: str | None  # the pattern of comment lines among the rows
    above: Counter[str]  # the lines before the first row, by what they are
    first_rows: list[Row]
    count_line: tuple[int, str] | None  # a doubt, which holds if so many rows follow the first

    def sample(self, names: list[str]) -> dict[str, list[str]]:
        rows = [row.fields for row in self.first_rows if len(row.fields) == len(self.fields)]
        return {
            name: [fields[n] for fields in rows if fields[n]] for n, name in enumerate(self.fields) if name in names
        }

    def blocks(self, names: list[str], ledger: Ledger) -> Iterator[dict[str, pa.Array]]:
        places, counts = [self.fields.index(name) for name in names], self.above.copy()
        for block, parsed in self._parsed(places):
            if parsed.lines.total() != block.lines:
                raise self.file.error(
                    f"{block.lines - parsed.lines.total():,} of the lines from here on are neither rows, comments nor "
                    "blank: close the stray quote, or if quotes are plain characters, "
                    f"{self.file.wanted.advice(quote=NONE)}",
                    block.first,
                )
            counts += parsed.lines
            self.file.require_rows(counts)
            ledger.doubts += parsed.doubts
            yield {name: parsed.columns[place] for name, place in zip(names, places, strict=True)}
        if self.count_line and counts["rows"] - 1 == self.count_line[0]:
            ledger.doubts.append(self.count_line[1])
        ledger.lines += counts

    def _parsed(self, places: list[int]) -> Iterator[tuple[TextBlock, Parsed]]:
        """A block that ends inside quotes is parsed again, together with the next."""
        parser = Parser(self.file, self.dialect, len(self.fields), self.comment, places, self._repeated_header())
        blocks, held = self.file.blocks(self.above.total()), None
        while wave := list(islice(blocks, 2 * thread_count())):
            for block, attempt in zip(wave, spread(parser.attempt, wave), strict=True):
                if held:
                    block = TextBlock(held.first, held.lines + block.lines, held.text + block.text)
                    attempt = parser.attempt(block)
                if isinstance(attempt, BadInput):
                    raise attempt
                held = block if attempt is None else None
                if attempt:
                    yield block, attempt
                elif len(block.text) > 2 * MAX_LINE_BYTES:
                    raise parser.never_closed(block)
        if held:
            raise parser.never_closed(held)

    def _repeated_header(self) -> list[str] | None:
        """The fields of a line that files joined with `cat` would repeat."""
        settings = self.file.settings
        return None if settings.header is False else self.header or list(settings.columns or ()) or None
