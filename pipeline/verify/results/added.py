"""Checks the user's columns after a result's own: `keep` for the ends of a row, and `witness: [..]` for its path.

They are checked in every row of a window, since that takes one pass over the input and no search.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.meaning import followed_rows
from reachline.pipeline.verify.published import PublishedRows
from reachline.pipeline.verify.results.case import Case
from reachline.pipeline.verify.rows import is_among, joined, row_numbers
from reachline.pipeline.verify.structure import follow_paths
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int64s, Integers
from reachline.stages.shared.inputs.column_types import plain_column
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.named_columns import columns_in, spelling
from reachline.stages.shared.rules.errors import ReachlineError, counted
from reachline.stages.shared.tables.schema import KEPT


class _Expected(NamedTuple):
    """What one end of each row brings: a run of these rows of values."""

    values: dict[str, pa.Array]  # by the name in the result
    first: Int64s
    size: Int64s


def check_kept_of_pairs(case: Case, table: PublishedRows, sources: Integers, targets: Integers) -> None:
    """An unknown id, which is -1, has nulls."""
    for names, vertices in ((case.added.source, sources), (case.added.target, targets)):
        for name, expected in _of_vertices(case, names, vertices).items():
            table.require(np.equal(*row_numbers([table.column(name)], [expected])), f"{name} is not so in the input")


def without_repeats(case: Case, table: PublishedRows) -> PublishedRows:
    """Checks what the sets keep. A row stands once for each row of its ends in their files: it returns the first."""
    added = case.added
    if not (added.source or added.target) or not len(table):
        return table
    source = case.graph.vertices(table.column("source"))
    target = case.graph.vertices(table.column("id")) if "id" in table.rows.column_names else source
    is_first = np.append(True, (source[1:] != source[:-1]) | (target[1:] != target[:-1]))
    if case.terms.via:
        is_first[1:] |= np.diff(case.graph.vertices(table.column("via"))) != 0
    firsts, group, repeats = np.flatnonzero(is_first), np.cumsum(is_first) - 1, np.flatnonzero(~is_first)
    of_source = _of_a_set(case, added.source, "source", source[firsts])
    of_target = _of_a_set(case, added.target, "id", target[firsts])

    found, count = np.bincount(group), of_source.size * of_target.size
    if (found != count).any():
        at = int((found != count).argmax())
        raise table.wrong(int(firsts[at]), f"the rows of its sets make it stand {counted(int(count[at]), 'time')}")
    for name in (name for name in table.rows.column_names if name not in added.source | added.target):
        later, earlier = (table.column(name).take(rows) for rows in (repeats, repeats - 1))
        if not later.equals(earlier):
            table.require(np.equal(*row_numbers([later], [earlier])), f"{name} differs from the row before", repeats)

    expected: dict[str, pa.Array] = {}
    places = np.divmod(np.arange(len(table)) - firsts[group], of_target.size[group])
    for end, place in zip((of_source, of_target), places, strict=True):
        expected |= {name: column.take(end.first[group] + place) for name, column in end.values.items()}
    is_right = is_among([pa.array(group), *map(table.column, expected)], [pa.array(group), *expected.values()])
    table.require(is_right, "what it keeps is not so in the input")
    return table.only(firsts)


def _of_vertices(case: Case, names: dict[str, str], vertices: Integers) -> dict[str, pa.Array]:
    if not names:
        return {}
    rows = case.columns["vertices"].of_vertices(list(names.values()), vertices)
    return {in_result: arrow.whole(rows[KEPT + name]) for in_result, name in names.items()}


def _of_a_set(case: Case, names: dict[str, str], role: str, vertices: Integers) -> _Expected:
    """A name that the set's file lacks is a column of the vertices."""
    file = next((each for each in case.inputs if role in each.wanted.roles), None)
    own = {key: name for key, name in names.items() if file and spelling(name, columns_in(file))}
    if file is None or not own:
        return _Expected(
            _of_vertices(case, names, vertices), np.arange(len(vertices)), np.ones(len(vertices), np.int64)
        )
    rows = _rows_in(case, file, role, list(own.values()), vertices)
    listed = arrow.to_numpy(rows["vertex"])
    values = {key: arrow.whole(rows[KEPT + name]) for key, name in own.items()}
    values |= _of_vertices(case, {key: name for key, name in names.items() if key not in own}, listed)
    first, stop = (np.searchsorted(listed, vertices, side) for side in ("left", "right"))
    return _Expected(values, first, stop - first)


def _rows_in(case: Case, file: OpenInput, role: str, names: list[str], vertices: Integers) -> pa.Table:
    """Those of these vertices, by vertex. A file that lacks a column has nulls."""
    parts = [pa.table({"vertex": pa.nulls(0, pa.int32())} | {KEPT + name: pa.nulls(0) for name in names})]
    for piece in file.dataset(case.reader).pieces():
        own = {name: spelling(name, piece.schema.names) for name in names}
        for batch in piece.batches(list(dict.fromkeys([*piece.names_of(role), *filter(None, own.values())]))):
            listed = case.graph.vertices(batch.ids(role))
            values = {
                KEPT + name: plain_column(batch.columns[spelt]) if spelt else pa.nulls(batch.rows)
                for name, spelt in own.items()
            }
            parts.append(pa.table({"vertex": listed} | values).filter(np.isin(listed, vertices) & (listed >= 0)))
    return joined(parts).sort_by("vertex")


def check_path_columns(case: Case, table: PublishedRows) -> None:
    """The values of each step must be those of one row of the input that the query may take there."""
    if not (names := case.added.path):
        return
    has_path, graph = arrow.valid(table.column("path")), case.meant.graph
    rows = np.flatnonzero(has_path)
    starts, _, edges = follow_paths(table, rows, graph)
    sizes, lists = np.diff(starts) - 1, ["times", *names] if case.terms.timed else list(names)
    for name in lists:
        if not arrow.is_list(table.column(name).type):
            raise ReachlineError(f"{table.name} should have lists in the column {name}")
        table.require(arrow.valid(table.column(name)) == has_path, f"{name} should be null exactly where path is")
        table.require(arrow.list_sizes(table.column(name))[rows] == sizes, f"{name} needs a value for each edge", rows)
    edges = np.delete(edges, starts[:-1])
    steps = [pa.array(edges), *(table.column(name).flatten() for name in lists)]
    _, distinct, copies = np.unique(
        row_numbers(steps, [column[:0] for column in steps])[0], return_index=True, return_inverse=True
    )
    is_real = _are_rows(case, [column.take(distinct) for column in steps], list(names.values()))
    problem = f"no row that its path may take has the values in {', '.join(names)}"
    table.require(is_real[copies], problem, np.repeat(rows, sizes))


def _are_rows(case: Case, steps: list[pa.Array], names: list[str]) -> Bools:
    """The columns of the steps are their edges, any times, and the named ones."""
    edges, is_real = case.meant.graph.edges, np.zeros(len(steps[0]), np.bool_)
    fields = [*(["time"] if case.terms.timed else []), *(KEPT + name for name in names)]
    for rows, source, target, weight in followed_rows(case.terms, case.columns, names):
        edge = edges.find_edges(source, target)
        may_be_taken = np.isin(edge, arrow.to_numpy(steps[0]))
        if case.terms.weighted and case.meant.vertex_weights is None:
            assert edges.weight is not None
            may_be_taken &= weight == edges.weight[edge]
        candidates = [pa.array(edge[may_be_taken]), *(rows[field].filter(may_be_taken) for field in fields)]
        is_real |= np.isin(*row_numbers(steps, candidates))
    return is_real
