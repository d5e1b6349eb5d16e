"""Describes an input from its footers and first lines, once for all its parts, or raises what is wrong there."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.inputs.formats import open_parts
from reachline.stages.shared.inputs.formats.nested import with_named_fields
from reachline.stages.shared.inputs.idle_keys import idle_text_keys
from reachline.stages.shared.inputs.parquet import ParquetPart
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.reading import Reading, said
from reachline.stages.shared.inputs.roles import give_roles
from reachline.stages.shared.inputs.wanted import Roles, Wanted
from reachline.stages.shared.rules.errors import BadInput

if TYPE_CHECKING:
    from reachline.stages.shared.inputs.sql.condition import Condition


def open_input(source: Input, edge_names: Roles | None = None) -> OpenInput:
    """A query or a vertex list may name its columns as the edges do."""
    source = source._replace(wanted=source.wanted._replace(edge_names=edge_names))
    wanted, reading = source.wanted, Reading(source.wanted.key, len(source.files))
    if wanted.settings.sql:
        from reachline.stages.shared.inputs.statement_opening import OpenStatement, open_result

        result, tables = open_result(source, lambda table: open_input(table, edge_names))
        parts = _with_roles([with_named_fields(result, wanted)], wanted, reading)
        return OpenStatement(source, parts, reading, _condition(wanted, parts, reading), tables)

    parts = _with_roles(open_parts(source), wanted, reading)
    if wanted.settings.format:
        reading.findings["format"] = said(wanted.settings.format)
    reading.warnings += idle_text_keys(wanted, parts)
    return OpenInput(source, parts, reading, _condition(wanted, parts, reading))


def _with_roles(opened: list[InputPart], wanted: Wanted, reading: Reading) -> list[InputPart]:
    """The parts that can be used. Those of a table that SQL reads get no roles."""
    parts: list[InputPart] = []
    for part in opened:
        try:
            if wanted.mentioned is None:
                give_roles(part, wanted, parts, reading)
            else:
                reading.findings = reading.findings or dict(part.findings)
        except BadInput:
            if not (isinstance(part, ParquetPart) and part.footer.num_rows == 0):  # an empty part may be anything
                raise
            continue
        reading.doubts += part.doubts
        reading.warnings += part.warnings
        parts.append(part)
    return parts


def _condition(wanted: Wanted, parts: list[InputPart], reading: Reading) -> Condition | None:
    if not (wanted.settings.where and parts):
        return None
    from reachline.stages.shared.inputs.sql.condition import Condition

    condition = Condition.of(wanted, parts[0])
    reading.doubts += condition.sql.doubts
    return condition
