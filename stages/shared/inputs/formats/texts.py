"""Opens the text files of an input: JSON here, and the rest through `inputs/text`."""

from __future__ import annotations

import pyarrow as pa

from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.text import open_texts
from reachline.stages.shared.inputs.text.stream import TextFile

_JSON_FORMATS = ("jsonl", "json", "dbt", "cyclonedx")


def open_json_or_text(
    source: Input, may_be_json: dict[int, bool], constants: list[dict[str, pa.Array]]
) -> dict[int, InputPart]:
    """Files are known by their numbers. Those with nothing in them are left out."""
    suspects = [number for number in may_be_json if may_be_json[number]]
    is_allowed = source.wanted.settings.format in (None, *_JSON_FORMATS)
    parts = _open_json(source, suspects, constants) if suspects and is_allowed else {}
    others = [number for number in may_be_json if number not in parts]
    opened = zip(others, open_texts([source.files[number].location for number in others], source.wanted), strict=True)
    return parts | {number: part for number, part in opened if part}


def _open_json(source: Input, numbers: list[int], constants: list[dict[str, pa.Array]]) -> dict[int, InputPart]:
    from reachline.stages.shared.inputs.formats.json_files import open_json
    from reachline.stages.shared.inputs.formats.json_keys import add_missing_keys
    from reachline.stages.shared.inputs.formats.json_parts import JsonPart

    parts: dict[int, InputPart] = {}
    for number in numbers:
        file = TextFile(source.files[number].location, source.wanted)
        if part := open_json(file, len(parts), len(source.files), source.memory_limit):
            part.constants = {name: value for name, value in constants[number].items() if name not in part.names}
            parts[number] = part
    add_missing_keys([part for part in parts.values() if isinstance(part, JsonPart)], source.wanted)
    return parts
