"""Gives each part of an input its roles: which of its columns hold the ids, the weight and the time."""

from __future__ import annotations

from itertools import chain

import pyarrow as pa

from reachline.stages.shared.inputs.columns import Choice, choose_columns
from reachline.stages.shared.inputs.edge_meanings import warnings_in_names, watch_directions
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.pieces import check_types
from reachline.stages.shared.inputs.reading import Reading
from reachline.stages.shared.inputs.suspicions import examine
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, listing


def give_roles(part: InputPart, wanted: Wanted, earlier: list[InputPart], reading: Reading) -> None:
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
        watch_directions(part, wanted)
        examine(part, choice, wanted, is_alone=reading.files == 1)
        reading.warnings += warnings_in_names(part, wanted)


def _choose(part: InputPart, wanted: Wanted) -> Choice:
    try:  # a folder's name stands in for a column only if the file's own do not serve
        return choose_columns(wanted, part.names, part.shown, part.has_header)
    except BadInput:
        return choose_columns(wanted, [*part.names, *part.constants], part.shown, part.has_header)
