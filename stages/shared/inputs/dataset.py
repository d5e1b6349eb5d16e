"""An input, whatever its formats: described once from its footers and first lines, then cut into pieces."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs import pieces
from reachline.stages.shared.inputs.conversion import Allowance, Scratch, convert_parts
from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.inputs.parquet import SMALL_ROWS, Bundle, ParquetPart, RowGroups
from reachline.stages.shared.inputs.parts import DeclaredIds, InputPart, Watch
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.reading import Finding, Reading, proved, said
from reachline.stages.shared.inputs.shaping import changes_rows
from reachline.stages.shared.inputs.values import Marks
from reachline.stages.shared.inputs.wanted import Wanted, id_roles
from reachline.stages.shared.rules.budget import Budget

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.sql.condition import Condition

T = TypeVar("T")
Item = TypeVar("Item")

# Where there are many small files, one task reads a run of them.
_SMALL_BYTES, _MANY_FILES, _FILES_PER_TASK = 2**19, 16, 2**9


class Mapper(Protocol):
    @property
    def budget(self) -> Budget: ...

    def map(self, task: Callable[[Scratch, Item], T], items: Sequence[Item]) -> list[T]:
        """Run a task for each item, side by side."""


class Dataset(NamedTuple):
    every_piece: list[Piece]  # the empty ones too
    declared: list[DeclaredIds]

    def pieces(self) -> list[Piece]:
        return [piece for piece in self.every_piece if piece.rows]

    def typed_pieces(self) -> list[Piece]:
        """Those whose column types count. Writers give an empty part any type, so those rarely do."""
        return self.pieces() or self.every_piece[:1]


@dataclass
class OpenInput:
    """An input whose footers and first lines have been read, and found in order."""

    source: Input
    parts: list[InputPart]
    reading: Reading
    condition: Condition | None

    @property
    def wanted(self) -> Wanted:
        return self.source.wanted

    def with_its_tables(self) -> Iterator[OpenInput]:
        """Itself, and then each of the config's `tables` that it reads."""
        yield self

    def dataset(self, job: Mapper, allowance: Allowance | None = None) -> Dataset:
        """Converts the parts that need it, and completes the reading."""
        for part in self.parts:
            part.read_within(job.budget)
        runs, reading, marks, found = self._runs(), self.reading, Marks(), Dataset([], [])
        to_convert = [run for run in runs if isinstance(run, list)]
        converted = iter(job.map(partial(convert_parts, self.wanted, self.condition, allowance), to_convert))
        varying: set[Watch] = set()
        for run in runs:
            if isinstance(run, ParquetPart):
                found.every_piece.extend(run.pieces(self.wanted.keep_others))
                continue
            spooled, ledger, own_marks = next(converted)
            found.every_piece.extend(spooled)
            found.declared.extend(ledger.declared)
            marks.add(own_marks)
            reading.lines += ledger.lines
            reading.rows_left_out += ledger.rows_left_out
            reading.doubts += ledger.doubts
            varying |= ledger.varying
        watches = dict.fromkeys(watch for part in self.parts for watch in part.watches)
        reading.doubts += filter(None, (watch.if_ever if watch in varying else watch.if_never for watch in watches))
        reading.doubts = _first_of_each_sort([*reading.doubts, *marks.doubts(self.wanted)])
        reading.rows = sum(piece.rows for piece in found.every_piece)
        if kinds := [piece.id_type(role) for piece in found.pieces() for role in id_roles(piece.roles)]:
            reading.findings["ids"] = _id_finding(id_types.common_type(kinds), self.wanted, found.pieces()[0].from_text)
        return found

    def _runs(self) -> list[ParquetPart | list[InputPart]]:
        """In order: each Parquet file that tasks can read as it stands, and the other parts as lists for tasks."""
        small = {str(file.location) for file in self.source.files if file.info["size"] < _SMALL_BYTES}
        small -= {p.shown for p in self.parts if isinstance(p, ParquetPart) and p.footer.num_rows >= SMALL_ROWS}
        runs: list[ParquetPart | list[InputPart]] = []
        for is_small, group in groupby(self.parts, lambda part: len(small) > _MANY_FILES and part.shown in small):
            if is_small:
                runs += map(_bundled, _in_shares(list(group)))
                continue
            for part in group:
                if not isinstance(part, ParquetPart):
                    runs.append([part])
                elif changes_rows(self.wanted, part) or part.watches:
                    runs += ([_bundle([run])] for run in part.row_groups())
                else:
                    runs.append(part)
        return runs


def _in_shares(parts: list[InputPart]) -> Iterator[list[InputPart]]:
    share: list[InputPart] = []
    rows = 0
    for part in parts:
        share.append(part)
        rows += part.footer.num_rows if isinstance(part, ParquetPart) else SMALL_ROWS // 8
        if len(share) == _FILES_PER_TASK or rows + SMALL_ROWS > pieces.BATCH_ROWS:
            yield share
            share, rows = [], 0
    yield from [share] if share else []


def _bundled(parts: list[InputPart]) -> list[InputPart]:
    """Neighbouring Parquet files with the same columns become one part."""
    bundled: list[InputPart] = []
    for part in parts:
        last = bundled[-1] if bundled else None
        if not isinstance(part, ParquetPart):
            bundled.append(part)
        elif isinstance(last, Bundle) and last.roles == part.roles and last.types().equals(part.schema):
            last.runs.append(part.whole())
        else:
            bundled.append(_bundle([part.whole()]))
    return bundled


def _bundle(runs: list[RowGroups]) -> Bundle:
    file = runs[0].file
    return Bundle(
        shown=file.shown, names=file.schema.names, roles=file.roles, watches=file.watches, budget=file.budget, runs=runs
    )


def _first_of_each_sort(doubts: list[str]) -> list[str]:
    """A thousand parts may raise one doubt. It is known by its remedy."""
    return list({doubt.partition(" set ")[2] or doubt: doubt for doubt in reversed(doubts)}.values())[::-1]


def _id_finding(kind: pa.DataType, wanted: Wanted, from_text: bool) -> Finding[object]:
    if wanted.settings.ids == "integer" or (from_text and wanted.settings.ids):
        return said(str(kind))
    if from_text:
        return proved(str(kind), "every id is a plain integer" if pa.types.is_integer(kind) else "not all are integers")
    return proved(str(kind), "the columns' types")
