"""Describes an input from its footers and first lines, once for all its parts, or raises what is wrong there."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING

import pyarrow as pa

from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.columns import Choice, choose_columns
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.files import Input, InputFile
from reachline.stages.shared.inputs.idle_keys import idle_text_keys
from reachline.stages.shared.inputs.parquet import ParquetPart, open_parquet
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.pieces import check_types
from reachline.stages.shared.inputs.reading import Reading, said
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.suspicions import examine
from reachline.stages.shared.inputs.wanted import Roles, Wanted
from reachline.stages.shared.rules.errors import BadInput, listing

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.where import Condition


def open_input(source: Input, edge_names: Roles | None = None) -> OpenInput:
    """A query or a vertex list may name its columns as the edges do."""
    source = source._replace(wanted=source.wanted._replace(edge_names=edge_names))
    wanted, reading, parts = source.wanted, Reading(len(source.files)), list[InputPart]()
    for part in _open_parts(source):
        try:
            _give_roles(part, wanted, parts, reading)
        except BadInput:
            if not (isinstance(part, ParquetPart) and part.footer.num_rows == 0):  # an empty part may be anything
                raise
            continue
        reading.doubts += part.doubts
        parts.append(part)
    if wanted.settings.format:
        reading.findings["format"] = said(wanted.settings.format)
    reading.warnings += idle_text_keys(wanted, parts)
    condition = _condition(wanted, parts) if wanted.settings.where and parts else None
    return OpenInput(source, parts, reading, condition)


def _open_parts(source: Input) -> list[InputPart]:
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
    if texts:
        from reachline.stages.shared.inputs.text import open_texts

        for number, part in zip(texts, open_texts([source.files[n].location for n in texts], wanted), strict=True):
            if part is not None:
                part.constants = {name: value for name, value in constants[number].items() if name not in part.names}
                opened[number] = part
    return [opened[number] for number in sorted(opened)]


def _give_roles(part: InputPart, wanted: Wanted, earlier: list[InputPart], reading: Reading) -> None:
    """The first part's choice holds wherever it can, in whatever order the columns stand."""
    every, first = [*part.names, *part.constants], earlier[0] if earlier else None
    if wanted.keep_others and len(set(every)) < len(every):
        raise BadInput(f"{part.shown}: two columns have one name, among {listing(every)}: rename one")
    choice = None
    if first and all(every.count(name) == 1 for name in chain(*first.roles.values())):
        part.roles, part.watches = first.roles, [watch for watch in first.watches if watch.column in every]
    else:
        choice = _choose(part, wanted._replace(edge_names=first.roles) if first and "target" in first.roles else wanted)
        part.roles = choice.roles
    if first and list(map(len, part.roles.values())) != list(map(len, first.roles.values())):
        raise BadInput(f"{part.shown} has its ids in another number of columns than {first.shown}")
    if (types := part.types()) is not None and (choice or not types.equals(earlier[-1].types() or pa.schema([]))):
        check_types(types, part.roles, wanted, part.shown)
    if choice:
        reading.findings = reading.findings or part.findings | choice.findings
        part.doubts += choice.doubts
        examine(part, choice, wanted)


def _choose(part: InputPart, wanted: Wanted) -> Choice:
    try:  # a folder's name stands in for a column only if the file's own do not serve
        return choose_columns(wanted, part.names, part.shown, part.has_header)
    except BadInput:
        return choose_columns(wanted, [*part.names, *part.constants], part.shown, part.has_header)


def _condition(wanted: Wanted, parts: list[InputPart]) -> Condition:
    from reachline.stages.shared.inputs.where import Condition

    first = parts[0]
    types, names = first.types(), [*first.names, *first.constants]
    condition = Condition.of(wanted, names, first.sample(first.names) if types is None else {})
    kinds = {name: value.type for name, value in first.constants.items()}
    kinds |= {name: types.field(name).type if types else pa.string() for name in condition.columns(first.names)}
    try:
        condition.rows({name: pa.nulls(0, kinds[name]) for name in condition.columns(names)}, 0, first.shown)
    except BadInput as error:
        raise BadInput(f"{error} (the columns are {listing(names)})") from None
    return condition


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
