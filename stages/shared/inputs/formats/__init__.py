"""Tells the format of each file of an input, and opens it as a part."""

from __future__ import annotations

import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.files import Input, InputFile
from reachline.stages.shared.inputs.parquet import choose_int96_units, open_parquet
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput


def open_parts(source: Input) -> list[InputPart]:
    wanted, constants = source.wanted, _partition_columns(source.files)
    opened: dict[int, InputPart] = {}
    texts = []
    for number, file in enumerate(source.files):
        if file.snapshot:
            opened[number] = file.snapshot.open()
        elif _is_parquet(file, wanted.settings):
            opened[number] = open_parquet(file.location, constants[number], wanted)
        else:
            texts.append(number)
    choose_int96_units(opened.values(), wanted)
    if texts:
        from reachline.stages.shared.inputs.text import open_texts

        for number, part in zip(texts, open_texts([source.files[n].location for n in texts], wanted), strict=True):
            if part is not None:
                part.constants = {name: value for name, value in constants[number].items() if name not in part.names}
                opened[number] = part
    return [opened[number] for number in sorted(opened)]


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
    return [
        {name: pa.concat_arrays([columns[name][n : n + 1]]) for name in file.partition} for n, file in enumerate(files)
    ]
