"""Checks a result for pairs: its shape in full, and some of its answers by searching the input."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.inputs import AskedPairs, pairs_in
from reachline.pipeline.verify.published import PublishedRows
from reachline.pipeline.verify.results.added import check_kept_of_pairs, check_path_columns
from reachline.pipeline.verify.results.case import Case
from reachline.pipeline.verify.results.windows import Windows
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Integers
from reachline.stages.shared.rules.errors import quote

# Takes the rows of a window, their pairs, and which of them to search for.
_RowCheck = Callable[[Case, PublishedRows, AskedPairs, Integers], None]


def check_reach(case: Case) -> str:
    return _check_pairs(case, partial(_check_routes, case.terms.timed))


def check_distance(case: Case) -> str:
    return _check_pairs(case, partial(_check_routes, True))


def check_common(case: Case) -> str:
    return _check_pairs(case, _check_commons)


def _check_pairs(case: Case, check: _RowCheck) -> str:
    total = sum(piece.rows for piece in case.pairs.pieces())
    case.tables.require_rows(case.table, case.files, total)
    windows, searched = Windows.of(case, lambda file: file.name), 0
    for window in windows.chosen:
        files = windows.files[window]
        asked = pairs_in(case.pairs, case.graph, range(files[0].first_row, files[-1].stop_row))
        drawn = case.draw(len(asked.sources))
        _check_asked(table := case.tables.read(case.table, files), asked)
        check(case, table, asked, drawn)
        check_kept_of_pairs(case, table, asked.sources, asked.targets)
        check_path_columns(case, table)
        searched += len(drawn)
    return windows.finding(case, searched, total, "row")


def _check_asked(table: PublishedRows, asked: AskedPairs) -> None:
    sources, targets = asked.sources, asked.targets
    status = np.array(["ok", "unknown_source", "unknown_target", "unknown_both"])[(sources < 0) + 2 * (targets < 0)]
    table.compare({"status": (table.column("status").to_numpy(zero_copy_only=False).astype(str), status)})
    for number, column in enumerate(asked.columns.columns if asked.columns else ()):
        _expect_copied(table, number, column)


def _check_commons(case: Case, table: PublishedRows, asked: AskedPairs, rows: Integers) -> None:
    """All that a common vertex reaches is common. So a component is first unless a common one has an edge to it."""
    edges, found = case.oracle.edges, table.column("common")
    is_known = (asked.sources >= 0) & (asked.targets >= 0)
    table.require(arrow.valid(found) == is_known, "common should be null exactly where an id is unknown")
    for row in rows[is_known[rows]].tolist():
        hops = [edges.hops_from(ends[row : row + 1]) for ends in (asked.sources, asked.targets)]
        common, is_entered = np.flatnonzero(np.maximum(*hops) < np.inf), np.zeros(edges.order, np.bool_)
        for own, source in edges.edges_from(common):
            entered = case.component[edges.target[own]]
            is_entered[entered[entered != case.component[source]]] = True
        expected = common[~is_entered[case.component[common]]]
        if not np.array_equal(case.graph.vertices(found[row].values), expected):
            raise table.wrong(row, f"common should be {quote(case.graph.ids.take(expected[:20]).to_pylist())}")


def _check_routes(has_length: bool, case: Case, table: PublishedRows, asked: AskedPairs, rows: Integers) -> None:
    oracle, query, sources, targets = case.oracle, case.terms, asked.sources, asked.targets
    is_known = (sources >= 0) & (targets >= 0)
    table.require(~table["reachable"] | is_known, "reachable should be False")

    length = np.full(len(table), np.inf)
    known = rows[is_known[rows]]
    known = known[np.argsort(sources[known], kind="stable")]
    for group in np.split(known, np.flatnonzero(np.diff(sources[known])) + 1) if len(known) else ():
        length[group] = oracle.lengths(sources[group[:1]], targets[group])[targets[group]]

    is_right = table["reachable"][rows] == (length[rows] < np.inf)
    if has_length:
        found = oracle.found_in(table)[rows]
        is_right &= oracle.same(found, np.where(length[rows] < np.inf, length[rows], oracle.null))
    if not is_right.all():
        row = int(rows[~is_right][0])
        finding = "no path" if length[row] == np.inf else f"a path, with {oracle.shown(length[row])}"
        raise table.wrong(row, f"a search finds {finding}")
    if query.witness:
        has_path = arrow.valid(table.column("path"))
        table.require(has_path == table["reachable"], "path should be null exactly where there is none")
        rows = rows[length[rows] < np.inf]
        oracle.check_paths(table, rows, sources[rows], targets[rows], length[rows])


def _expect_copied(table: PublishedRows, number: int, expected: pa.ChunkedArray) -> None:
    found = table.rows.column(number)
    if not found.equals(expected):  # which is also so where both hold a NaN, or differ only in type
        for row, (one, other) in enumerate(zip(found.to_pylist(), expected.to_pylist(), strict=True)):
            if repr(one) != repr(other):
                raise table.wrong(row, f"{table.rows.column_names[number]} is {quote(other)} in the query file")
