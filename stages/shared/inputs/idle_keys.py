"""Warns of the keys about text that an input's format has no use for."""

from collections.abc import Sequence

from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.wanted import Wanted

_OF_LINES = ("encoding", "skip_rows")
_OF_FIELDS = (*_OF_LINES, "delimiter", "quote", "header", "comments", "trim")
_TEXT_KEYS = (*_OF_FIELDS, "escape", "columns", "decimal")
# A format that is not listed uses none of them.
_USED_BY_FORMAT = {
    **dict.fromkeys(("csv", "tsv", "whitespace"), _TEXT_KEYS),
    **dict.fromkeys(("mtx", "dimacs", "gra"), (*_OF_LINES, "decimal")),
    "adjacency": _OF_FIELDS,
    "networkx": (*_OF_LINES, "delimiter", "comments", "trim", "decimal"),
    **dict.fromkeys(("jsonl", "json", "dbt", "cyclonedx"), _OF_LINES),
    "xlsx": ("header", "skip_rows", "columns", "comments", "trim", "decimal"),
}


def idle_text_keys(wanted: Wanted, parts: Sequence[InputPart]) -> list[str]:
    """A warning for each key that is given, and that none of the parts uses."""
    formats = list(dict.fromkeys(str(part.findings["format"].value) for part in parts))
    used = {key for name in formats for key in _USED_BY_FORMAT.get(name, ())}
    idle = (key for key in _TEXT_KEYS if formats and key in wanted.settings.model_fields_set and key not in used)
    return [f"{wanted.key}.{key} has no effect, since the input is read as {' and '.join(formats)}" for key in idle]
