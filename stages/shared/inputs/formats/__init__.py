"""Tells the format of each file of an input, and opens it as a part."""

from __future__ import annotations

import io
import re

import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.files import Input, InputFile
from reachline.stages.shared.inputs.formats.columnar import ARROW_FILE, ARROW_STREAM, open_arrow, open_orc
from reachline.stages.shared.inputs.formats.nested import with_named_fields
from reachline.stages.shared.inputs.formats.stores import START_BYTES, STORE_FORMATS, may_be_store, open_store
from reachline.stages.shared.inputs.parquet import ParquetPart, choose_int96_units, open_parquet
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.typed_part import TypedPart
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput

_COLUMNAR = {"orc": open_orc, "arrow": open_arrow}
_BY_SUFFIX = {"orc": "orc", "arrow": "arrow", "arrows": "arrow", "feather": "arrow"}
_WITH_TABLES = ("dbt", "cyclonedx", *STORE_FORMATS)
# Text that is neither compressed nor UTF-16, and does not start as JSON does.
_PLAIN_TEXT = re.compile(rb'(?!PK|BZh|.\*M)["#%\w][^\0]')
_TEXT, _STORE = "text", "store"


def open_parts(source: Input) -> list[InputPart]:
    wanted, constants = source.wanted, _partition_columns(source.files)
    opened: dict[int, InputPart] = {}
    texts: dict[int, bool] = {}  # whether each may be JSON
    for number, file in enumerate(source.files):
        if file.snapshot:
            opened[number] = file.snapshot.open()
        elif (name := _format_of(file, wanted.settings)) == "parquet":
            opened[number] = open_parquet(file.location, constants[number], wanted)
        elif name in _COLUMNAR:
            opened[number] = _COLUMNAR[name](file.location, wanted)
        elif name in (_STORE, "xlsx") and (store := open_store(file.location, wanted, source.memory_limit)):
            opened[number] = store
        else:
            texts[number] = name != _TEXT
    choose_int96_units(opened.values(), wanted)
    if texts:
        from reachline.stages.shared.inputs.formats.texts import open_json_or_text

        opened |= open_json_or_text(source, texts, constants)
    for number, part in opened.items():
        _refuse_idle_table(part, wanted)
        if not isinstance(part, ParquetPart):
            part.constants = {name: value for name, value in constants[number].items() if name not in part.names}
    parts = [opened[number] for number in sorted(opened)]
    # Writers give an empty part any columns, or none.
    filled = [part for part in parts if not (isinstance(part, TypedPart) and part.is_empty)]
    return [with_named_fields(part, wanted) for part in filled or [part for part in parts[:1] if part.names]]


def _format_of(file: InputFile, settings: FileSettings) -> str | None:
    """By the config, else by the content, else by the name. None for text that must be unpacked or parsed to tell."""
    suffix = file.location.name.lower().rpartition(".")[2]
    if settings.format:
        return settings.format
    if suffix in ("parquet", "parq", "pq"):
        return "parquet"
    try:
        with file.location.open() as stream:
            start = stream.read(START_BYTES)
            if start.startswith(b"ORC"):  # as a table of ORCIDs does too
                stream.seek(max(stream.seek(0, io.SEEK_END) - 5, 0))
                if stream.read(4) == b"\x03ORC" or suffix == "orc":
                    return "orc"
    except OSError as error:
        raise BadInput(f"cannot read {file.location}: {error.strerror or error}") from error
    if start.startswith(b"PAR1\x15"):  # the magic number, then a page header or a footer
        return "parquet"
    if start.startswith((ARROW_FILE, ARROW_STREAM)):
        return "arrow"
    if may_be_store(start, file.location.name):
        return _STORE
    if not start:
        return _BY_SUFFIX.get(suffix, _TEXT)
    is_plain = _PLAIN_TEXT.match(start) and not settings.skip_rows and suffix not in ("jsonl", "ndjson")
    return _TEXT if is_plain else None


def _refuse_idle_table(part: InputPart, wanted: Wanted) -> None:
    if wanted.settings.table and (name := part.findings["format"].value) not in _WITH_TABLES:
        raise BadInput(f"{wanted.key}.table is set, and {part.shown} is read as {name}, which has no tables: remove it")


def _partition_columns(files: list[InputFile]) -> list[dict[str, pa.Array]]:
    """Each file's Hive values, as integers where all of a key's values are."""
    columns = {}
    for name in dict.fromkeys(name for file in files for name in file.partition):
        text = pa.array([file.partition.get(name) for file in files], pa.string())
        columns[name] = id_types.as_integers(text) or text
    return [
        {name: pa.concat_arrays([columns[name][n : n + 1]]) for name in file.partition} for n, file in enumerate(files)
    ]
