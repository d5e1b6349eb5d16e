"""An input, whatever its formats, as Parquet pieces that tasks can read side by side.

Text files are converted first, a task each, so that everything after this reads Parquet alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.inputs.files import Input, InputFile
from reachline.stages.shared.inputs.parquet import ParquetFile, Piece, open_parquet
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.text.stream import TextFile

T = TypeVar("T")
Item = TypeVar("Item")


class Dataset(NamedTuple):
    files: list[ParquetFile]
    declared: list[range]  # the ids that formats with a vertex count declare

    def pieces(self) -> list[Piece]:
        return [piece for file in self.files for piece in file.pieces()]

    def typed_files(self) -> list[ParquetFile]:
        """The files whose column types count. Writers give an empty part any type, so those rarely do."""
        return [file for file in self.files if sum(file.group_rows)] or self.files[:1]


class Scratch(Protocol):
    """What converting a text file needs of its task."""

    def scratch_file(self) -> Location: ...

    def warn(self, message: str) -> None: ...


class Mapper(Protocol):
    def map(self, task: Callable[[Scratch, Item], T], items: Sequence[Item]) -> list[T]:
        """Run a task for each item, side by side."""


class OpenInput(NamedTuple):
    """An input whose footers and first lines have been read, and found in order."""

    wanted: Wanted
    parts: list[ParquetFile | _Text]

    def dataset(self, job: Mapper) -> Dataset:
        converted = iter(job.map(_convert_text, [part for part in self.parts if isinstance(part, _Text)]))
        datasets = [next(converted) if isinstance(part, _Text) else Dataset([part], []) for part in self.parts]
        files = [file for dataset in datasets for file in dataset.files]
        return Dataset([_like(files[0], file) for file in files], [ids for d in datasets for ids in d.declared])


class _Text(NamedTuple):
    file: TextFile
    wanted: Wanted
    constants: dict[str, pa.Array]


def open_input(source: Input) -> OpenInput:
    """Raises what footers and first lines show to be wrong, without reading further."""
    wanted, earlier = source.wanted, None
    parts: list[ParquetFile | _Text] = []
    for file, constants in zip(source.files, _partition_columns(source.files), strict=True):
        if not _is_parquet(file, wanted.settings):
            from reachline.stages.shared.inputs.text import open_text
            from reachline.stages.shared.inputs.text.stream import TextFile

            text = open_text(TextFile(file.location, wanted.settings, wanted.key), wanted)
            parts.append(_Text(text.file, wanted, constants))
        elif found := open_parquet(file.location, str(file.location), constants, wanted, earlier):
            earlier = earlier or found.columns
            parts.append(found)
    return OpenInput(wanted, parts)


def _like(first: ParquetFile, file: ParquetFile) -> ParquetFile:
    """Columns that were taken by position keep the first file's meaning where their order differs."""
    same_names = set(first.columns.values()) == set(file.columns.values())
    return replace(file, columns=first.columns) if same_names else file


def _is_parquet(file: InputFile, settings: FileSettings) -> bool:
    if settings.format:
        return settings.format == "parquet"
    if file.location.name.lower().endswith((".parquet", ".parq", ".pq")):
        return True
    try:
        with file.location.open() as stream:
            return stream.read(5) == b"PAR1\x15"  # the magic number, then a page header or a footer
    except OSError as error:
        raise BadInput(f"cannot read {file.location}: {error.strerror or error}") from error


def _partition_columns(files: list[InputFile]) -> list[dict[str, pa.Array]]:
    """Each file's Hive values, as integers where all of a key's values are."""
    columns = {}
    for name in dict.fromkeys(name for file in files for name in file.partition):
        text = pa.array([file.partition.get(name) for file in files], pa.string())
        columns[name] = id_types.as_integers(text) or text
    return [{name: columns[name].take([n]) for name in file.partition} for n, file in enumerate(files)]


def _convert_text(work: Scratch, item: _Text) -> Dataset:
    from reachline.stages.shared.inputs.text import open_text

    file, wanted, constants = item
    text = open_text(file, wanted)
    converted, rows = [], 0
    for table in text.tables():
        at = work.scratch_file()
        with at.open("wb") as stream:
            pq.write_table(table, stream, use_dictionary=False, compression="none")
        if opened := open_parquet(at, str(file.location), constants, wanted, text.columns):
            converted.append(replace(opened, rows_before=rows, from_text=True))
        rows += table.num_rows
    for warning in text.warnings:
        work.warn(warning)
    return Dataset(converted, [text.declared] if text.declared else [])
