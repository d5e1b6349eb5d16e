"""Checks a result for pairs: its shape in full, and some of its answers by searching the input."""

import numpy as np
import pyarrow as pa

from reachline.pipeline.verify.inputs import AskedPairs, pairs_in
from reachline.pipeline.verify.published import PublishedRows
from reachline.pipeline.verify.results.added import check_kept_of_pairs, check_path_columns
from reachline.pipeline.verify.results.case import Case
from reachline.pipeline.verify.results.oracle import Oracle
from reachline.pipeline.verify.results.windows import Windows
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Integers
from reachline.stages.shared.rules.errors import quote


def check_reach(case: Case) -> str:
    return _check_pairs(case, has_length=case.terms.timed)


def check_distance(case: Case) -> str:
    return _check_pairs(case, has_length=True)


def _check_pairs(case: Case, has_length: bool) -> str:
    total = sum(piece.rows for piece in case.pairs.pieces())
    case.tables.require_rows(case.table, case.files, total)
    windows, searched = Windows.of(case, lambda file: file.name), 0
    for window in windows.chosen:
        files = windows.files[window]
        asked = pairs_in(case.pairs, case.graph, range(files[0].first_row, files[-1].stop_row))
        drawn = case.draw(len(asked.sources))
        _check_rows(case.oracle, table := case.tables.read(case.table, files), asked, drawn, has_length)
        check_kept_of_pairs(case, table, asked.sources, asked.targets)
        check_path_columns(case, table)
        searched += len(drawn)
    return windows.finding(case, searched, total, "row")


def _check_rows(oracle: Oracle, table: PublishedRows, asked: AskedPairs, rows: Integers, has_length: bool) -> None:
    """`rows` are those to search for."""
    query, sources, targets = oracle.query, asked.sources, asked.targets
    status = np.array(["ok", "unknown_source", "unknown_target", "unknown_both"])[(sources < 0) + 2 * (targets < 0)]
    table.compare({"status": (table.column("status").to_numpy(zero_copy_only=False).astype(str), status)})
    for number, column in enumerate(asked.columns.columns if asked.columns else ()):
        _expect_copied(table, number, column)
    table.require(~table["reachable"] | (status == "ok"), "reachable should be False")

    length = np.full(len(table), np.inf)
    known = rows[status[rows] == "ok"]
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
