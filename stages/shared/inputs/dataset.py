"""An input, whatever its formats, as Parquet pieces that tasks can read side by side.

Text files are converted first, a task each, so that everything after this reads Parquet alone.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.inputs.files import Input, InputFile
from reachline.stages.shared.inputs.parquet import ParquetFile, Piece, open_parquet
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.rules.settings import FileSettings
from reachline.stages.shared.task.stage import Mapper
from reachline.stages.shared.task.work import Work


class Dataset(NamedTuple):
    files: list[ParquetFile]
    declared: list[range]  # the ids that formats with a vertex count declare

    def pieces(self) -> list[Piece]:
        return [piece for file in self.files for piece in file.pieces()]

    def typed_files(self) -> list[ParquetFile]:
        """The files whose column types count. Writers give an empty part any type, so those rarely do."""
        return [file for file in self.files if sum(file.group_rows)] or self.files[:1]


def check_input(source: Input) -> None:
    """Raise what footers and first lines show to be wrong, without reading further."""
    wanted = Wanted.of(source.key, source.settings)
    for file, opened in zip(source.files, _open_files(source), strict=True):
        if opened is None and not _is_parquet(file, source.settings):
            from reachline.stages.shared.inputs.text import open_text

            open_text(file.location, source.settings, wanted)


def open_input(job: Mapper, source: Input) -> Dataset:
    opened = _open_files(source)
    constants = _partition_columns(source.files)
    texts = [n for n, file in enumerate(source.files) if not opened[n] and not _is_parquet(file, source.settings)]
    convert = partial(_convert_text, source.settings, Wanted.of(source.key, source.settings))
    converted = dict(zip(texts, job.map(convert, [(source.files[n], constants[n]) for n in texts]), strict=True))
    files: list[ParquetFile] = []
    for number, file in enumerate(opened):
        files += [file] if file else converted[number].files if number in converted else []
    files = [_like(files[0], file) for file in files]
    return Dataset(files, [ids for dataset in converted.values() for ids in dataset.declared])


def _like(first: ParquetFile, file: ParquetFile) -> ParquetFile:
    """Columns that were taken by position keep the first file's meaning where their order differs."""
    same_names = set(first.columns.values()) == set(file.columns.values())
    return replace(file, columns=first.columns) if same_names else file


def _open_files(source: Input) -> list[ParquetFile | None]:
    wanted, earlier = Wanted.of(source.key, source.settings), None
    opened = []
    for file, constants in zip(source.files, _partition_columns(source.files), strict=True):
        is_parquet = _is_parquet(file, source.settings)
        found = open_parquet(file.location, str(file.location), constants, wanted, earlier) if is_parquet else None
        earlier = earlier or (found.columns if found else None)
        opened.append(found)
    return opened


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


def _convert_text(
    settings: FileSettings, wanted: Wanted, work: Work, item: tuple[InputFile, dict[str, pa.Array]]
) -> Dataset:
    from reachline.stages.shared.inputs.text import open_text

    file, constants = item
    text = open_text(file.location, settings, wanted)
    converted, rows = [], 0
    for table in text.tables():
        at = work.scratch_file()
        with at.open("wb") as stream:
            pq.write_table(table, stream, use_dictionary=False, compression="none")
        if opened := open_parquet(at, str(file.location), constants, wanted, text.columns):
            converted.append(replace(opened, rows_before=rows, from_text=True))
        rows += table.num_rows
    work.receipt.warnings += text.warnings
    return Dataset(converted, [text.declared] if text.declared else [])
