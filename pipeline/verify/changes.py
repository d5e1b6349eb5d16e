"""Holds a table of changes against its result. The result that it was compared with is gone, and cannot be checked."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from typing import cast

import numpy as np
import pyarrow as pa

from reachline.pipeline.output.manifest import Build
from reachline.pipeline.verify.published import Published, PublishedRows
from reachline.stages.changes import ChangeFacts
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.inputs.reading import roles_in
from reachline.stages.shared.rules.errors import ReachlineError, counted

_WORDS = ("added", "removed", "changed")
_IDS = ("source", "target", "via", "id")
_NOT_COMPARED = ("reachable", "status", "parent", "path", "times")


def check_changes(
    changes: Build, result: Build, own: Collection[str], tables: Published, sample: int | None, seed: int
) -> str:
    """Counts all rows, and looks for `sample` of each file in the result; for all of them if that is None.

    `own` names the columns that the result has by its kind, and not from the user.
    """
    (name,), (result_name,), facts = changes.tables, result.tables, cast(ChangeFacts, changes.facts)
    columns, files = tables.files(result_name)[0].columns, tables.files(name)
    counts, random, looked_for = Counter[str](), np.random.default_rng(seed), 0
    chosen: list[PublishedRows] = []
    for file in files:
        if file.columns[-1:] != ["change"] or len(file.columns) != len(columns) + 1:
            raise ReachlineError(f"{name} should have the columns of {result_name}, and then change")
        rows = tables.read(name, [file])
        rows.require(arrow.trues(pc.is_in(rows.column("change"), arrow.strings(_WORDS))), "change is no known word")
        if "status" in own:
            rows.require(
                _are_there(rows.rows, own), "a pair that is not reachable, or has no common vertex, is not there"
            )
        counts.update({each["values"]: each["counts"] for each in rows.column("change").value_counts().to_pylist()})
        places = np.sort(random.choice(len(rows), min(len(rows), sample or len(rows)), replace=False))
        chosen.append(PublishedRows(name, rows.rows.take(arrow.from_numpy(places)), file.first_row + places))
        looked_for += len(places)
        if sum(map(len, chosen)) >= 2**18 or file is files[-1]:  # each pass over the result looks for so many
            _look_for(chosen, _there(tables, result_name, own), *_roles(columns, rows.rows.schema, own, result))
            chosen = []

    if wrong := [word for word in _WORDS if counts[word] != cast(dict[str, int], facts)[word]]:
        raise ReachlineError(f"{name} has {counted(counts[wrong[0]], wrong[0] + ' row')}, and run.json another number")
    all_rows = result.facts.get("reachable", result.facts.get("with_common", result.facts["rows"]))
    if facts["all_added_because"] and not counts.total() == counts["added"] == all_rows:
        raise ReachlineError(f"{name} should have each row of {result_name} as added, and no other")
    return f"the counts, and {looked_for:,} of {counted(counts.total(), 'row')} against the result"


def _roles(columns: list[str], schema: pa.Schema, own: Collection[str], result: Build) -> tuple[list[int], list[int]]:
    """The places of the columns that tell rows apart, and of those that hold their values."""
    first_own, identity = 0, []
    if "status" in own:
        first_own = columns.index(next(iter(own)))
        roles = roles_in(next(iter(result.facts["inputs"].values())))
        for name in (name for role in ("source", "target") for name in roles.get(role, [role])):
            renamed = [each for each in columns[:first_own] if each.startswith(f"{name}_input")]
            identity.append(columns.index(name if name in columns[:first_own] else max(renamed, key=len)))
    values = []
    for at, name in enumerate(columns[first_own:], first_own):
        if name in own and name not in (*_IDS, *_NOT_COMPARED):
            values.append(at)
        elif not (
            (name in own and name in _NOT_COMPARED)
            or ("path" in own and name.startswith("path_") and arrow.is_list(schema.field(at).type))
        ):
            identity.append(at)
    return identity, values


def _are_there(pairs: pa.Table, own: Collection[str]) -> Bools:
    if "common" in own:
        return arrow.list_sizes(arrow.whole(pairs["common"])) > 0
    return arrow.trues(pairs["reachable"])


def _there(tables: Published, name: str, own: Collection[str]) -> Iterator[pa.Table]:
    for file in tables.files(name):
        rows = tables.read(name, [file]).rows
        yield rows.filter(_are_there(rows, own)) if "status" in own else rows


def _look_for(chosen: list[PublishedRows], result: Iterator[pa.Table], identity: list[int], values: list[int]) -> None:
    wanted = pa.concat_tables(rows.rows for rows in chosen)
    keys, found = set(_tuples(wanted, identity)), dict[Hashable, tuple[Hashable, ...]]()
    for rows in result if keys else ():
        for at in identity:  # only to spare Python most of the rows
            if (
                rows[at].type == wanted[at].type
                and not pa.types.is_nested(rows[at].type)
                and rows[at].type != pa.uuid()
            ):
                rows = rows.filter(pc.is_in(rows[at], arrow.whole(wanted[at])))
        pairs = zip(_tuples(rows, identity, wanted.schema), _tuples(rows, values, wanted.schema), strict=True)
        found |= {key: own for key, own in pairs if key in keys}
    for some in chosen:
        each = zip(
            _tuples(some.rows, identity), _tuples(some.rows, values), some.column("change").to_pylist(), strict=True
        )
        for row, (key, own, change) in enumerate(each):
            if (key in found) == (change == "removed"):
                raise some.wrong(row, "the result has this row" if key in found else "the result has no such row")
            if key in found and not all(map(_agree, own, found[key])):
                raise some.wrong(row, "the result has other values")


def _tuples(rows: pa.Table, places: list[int], like: pa.Schema | None = None) -> list[tuple[Hashable, ...]]:
    """The table of changes may have wider types than the result, to hold the rows that were removed."""
    columns = [_plain(arrow.whole(rows[at]), (like or rows.schema).field(at).type) for at in places]
    return list(zip(*columns, strict=True)) if columns else [()] * len(rows)


def _plain(column: pa.Array, kind: pa.DataType) -> list[Hashable]:
    if column.type == pa.uuid() and pa.types.is_string(kind):
        return [value and str(value) for value in column.to_pylist()]
    column = column if column.type == kind else column.cast(kind)
    if pa.types.is_temporal(kind):  # Python's times end at microseconds, and in the year 9999
        column = column.view(pa.int64() if kind.bit_width == 64 else pa.int32())
    # As text, lists can be hashed, and NaN equals itself.
    return [repr(value) if isinstance(value, list | dict) or value != value else value for value in column.to_pylist()]


def _agree(one: Hashable, other: Hashable) -> bool:
    """The result may have been built again since, on a back end that adds floats in another order."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12)
    return one == other
