"""Workbooks as openpyxl, XlsxWriter and LibreOffice write them."""

import datetime
import re
import shutil
import subprocess
import sys

import fsspec
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import reachline
from reachline.stages.shared.inputs.stores import workbook
from tests.advice import offers

HEADER = ["source", "target"]
CHAIN = [HEADER, [1, 2], [2, 3]]


def by_openpyxl(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name.startswith("hidden") else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)


def by_xlsxwriter(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name.startswith("hidden"):
                sheet.hide()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)


@pytest.fixture(params=[by_openpyxl, by_xlsxwriter])
def write(request):
    return request.param


def book(project, rows, write=by_openpyxl, name="book.xlsx", **settings):
    write(project.folder / name, rows if isinstance(rows, dict) else {"Edges": rows})
    project.config |= {"edges": {"path": name, **settings}, "strict": True}
    return project


def edges_of(project):
    assert project.run(until="ingest").record["warnings"] == []
    return sorted(project.edge_list())


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        ([HEADER, [7.0, 8.0], [8, 123456789012345]], {}, [(7, 8), (8, 123456789012345)]),
        ([HEADER, [1, "2"], ["2", 3]], {}, [(1, 2), (2, 3)]),
        ([HEADER, ["007", 7], [7, "A"]], {"ids": "text"}, [("007", "7"), ("7", "A")]),
        ([["Flows, by month"], [], [None, *HEADER], [None, 1, 2], [], [None, 2, 3]], {}, [(1, 2), (2, 3)]),
        ([[], [], [9, 9], [1, 2], [2, 3]], {"skip_rows": 3}, [(1, 2), (2, 3)]),
        ([["x", 1, 2], ["y", 2, 3]], {"columns": ["note", "src", "dst"]}, [(1, 2), (2, 3)]),
        ([["p", "q"], ["a", "b"]], {"header": False}, [("a", "b"), ("p", "q")]),
        ([HEADER, ["a ", " b"]], {}, [("a", "b")]),
        ([HEADER, ["a ", " b"]], {"trim": False}, [("a ", " b")]),
        ([HEADER, ["#1", 'a, "b"'], ["%2", "c\\"]], {}, [("#1", 'a, "b"'), ("%2", "c\\")]),
        ([["Paid\nby", "to", "memo"], [1, 2, "two\nlines"]], {"source": "Paid by", "target": "to"}, [(1, 2)]),
        ([HEADER, ["a\nb", "c"]], {"ids": "text"}, [("a\nb", "c")]),
        ([HEADER, [1, 10**15 + 1], [2, 10**15]], {}, [(1, 10**15 + 1), (2, 10**15)]),
        ([HEADER, ["12345678901234567891", "1"]], {}, [(12345678901234567891, 1)]),
        (
            [[*HEADER, "w"], [1, 2, 1e-12], [2, 3, 1.23456789012345], [3, 4, 1e20]],
            {"weight": "w"},
            [(1, 2, 1e-12), (2, 3, 1.23456789012345), (3, 4, 1e20)],
        ),
        (
            [[*HEADER, "w"], [1, 2, 1.234], [2, 3, "1.234"], [3, 4, "2,5"]],
            {"weight": "w", "decimal": ","},
            [(1, 2, 1.234), (2, 3, 1234), (3, 4, 2.5)],
        ),
        ([[*HEADER, "on"], [1, 2, True], [2, 3, False]], {"where": '"on" = true'}, [(1, 2)]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_cells_hold(project, write, rows, settings, expected):
    assert edges_of(book(project, rows, write, **settings)) == expected


def test_text_far_down_a_column_of_numbers_is_kept(project):
    book(project, [HEADER, *([n, n + 1] for n in range(1500)), ["X-1", 0]])
    (remedy,) = offers(project.refusal())
    project.config["edges"] |= remedy
    assert len(found := edges_of(project)) == 1501
    assert ("X-1", "0") in found


@pytest.mark.parametrize(
    "times",
    [
        [datetime.date(2024, 3, 1), datetime.date(2024, 4, 2)],
        [datetime.datetime(2024, 3, 1), datetime.datetime(2024, 3, 1, 14, 5, 6)],
    ],
)
def test_dates_are_times_however_they_are_shown(project, write, times):
    book(project, [[*HEADER, "at"], [1, 2, times[0]], [2, 3, times[1]]], write, time="at").run(until="ingest")
    assert sorted(project.columns("events")["time"]) == times


@pytest.mark.parametrize("number", [4111111111111110, 1234567890123456789])
def test_an_id_beyond_fifteen_digits_is_refused(project, write, number):
    assert "cell B3 holds the number" in book(project, [HEADER, ["a", "b"], ["b", number]], write).refusal()


def test_a_statement_does_not_hide_rounded_ids_or_errors(project):
    book(project, [HEADER, ["a", "b"], ["b", 4111111111111110]], sql="SELECT source, target FROM input")
    assert "cell B3 holds the number" in project.refusal()
    assert "cell B2 holds the error" in book(project, [HEADER, ["a", "#REF!"]], sql="FROM input").refusal()


def test_an_error_cell_is_no_id_and_no_null_until_the_config_says_so(project):
    rows = [[], [None, *HEADER, "unused"], [None, 1, 2, "#REF!"], [None, 2, "#N/A"]]
    message = book(project, rows, nulls="keep").refusal()
    assert "sheet 'Edges', cell C4 holds the error #N/A" in message
    project.config["edges"] |= offers(message)[0]
    assert edges_of(project) == [(1, 2)]


def test_a_formula_that_was_never_calculated_is_refused(project, write):
    assert "cell B3 has a formula" in book(project, [HEADER, [1, 2], [2, "=A3+1"]], write, nulls="drop").refusal()
    assert edges_of(book(project, [[*HEADER, "unused"], [1, 2, "=A2+1"]], write)) == [(1, 2)]


def test_the_sheet_is_named_only_where_there_are_several(project, write):
    assert edges_of(book(project, {"Empty": [], "Edges": CHAIN, "hidden": [HEADER, [8, 9]]}, write)) == [(1, 2), (2, 3)]
    project.config["edges"]["table"] = "Hidden"
    assert edges_of(project) == [(8, 9)]
    project.config["edges"]["table"] = "Empty"
    assert "has no rows" in project.refusal()
    project.config["edges"]["table"] = "Other"
    assert "are 'Empty', 'Edges', 'hidden'" in project.refusal()
    message = book(project, {"2024": CHAIN, "2025": CHAIN}, write).refusal()
    assert "has the sheets '2024', '2025'" in message
    assert offers(message) == [{"table": "2024"}]


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_takes_all_memory(project):
    with xlsxwriter.Workbook(project.folder / "far.xlsx") as far:
        sheet = far.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write("XFD1048576", "x")
    assert "as far as column XFD and row 1,048,576" in project.refusal(edges={"path": "far.xlsx"})


def test_the_content_tells_a_workbook(project):
    assert edges_of(book(project, CHAIN, name="named.csv")) == [(1, 2), (2, 3)]
    assert "a workbook with another format" in book(project, CHAIN, format="csv").refusal()
    assert "has no bytes" in project.edges(b"", "failed.xlsx").refusal()
    assert "is no workbook" in project.edges("1,2\n", "text.xlsx", format="xlsx").refusal()
    assert "cannot be read as an Excel workbook" in project.edges(b"\xd0\xcf\x11\xe0" + bytes(600), "old.xls").refusal()


def test_keys_about_characters_have_no_effect(project):
    warnings = book(project, CHAIN, delimiter=";", header=True).run(until="ingest").record["warnings"]
    assert warnings == ["ingest: edges.delimiter has no effect, since the input is read as xlsx"]


def test_a_missing_extra_is_named(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastexcel", None)
    monkeypatch.delitem(sys.modules, "reachline.stages.shared.inputs.stores.workbook", raising=False)
    assert "pip install '.[excel]'" in book(project, CHAIN).refusal()


def test_a_folder_a_url_and_a_frame_of_pandas(project):
    (project.folder / "books").mkdir()
    pd.DataFrame({"a": [5, 6], "b": [6.0, 7.0]}).to_excel(path := project.folder / "books/one.xlsx")
    project.write("books/~$one.xlsx", b"\x05owner\0\0")
    project.config["edges"] = {"path": "books"}
    assert edges_of(project) == [(5, 6), (6, 7)]
    fsspec.filesystem("memory").pipe_file("/workbooks/one.xlsx", path.read_bytes())
    reachline.index("memory://workbooks/one.xlsx", output=project.output)
    assert project.edge_list() == [(5, 6), (6, 7)]


def test_one_workbook_holds_a_whole_job(project):
    sheets = {"Edges": CHAIN, "Ids": [["id"], [1], [2], [3], [4]], "Asked": [HEADER, [1, 3], [4, 1]]}
    book(project, sheets, table="Edges").query("q", path="book.xlsx", table="Asked")
    project.run(vertices={"path": "book.xlsx", "table": "Ids"})
    assert project.answers() == [True, False]
    assert project.cli(verb="verify").returncode == 0
    assert re.search("table +Asked", project.cli(verb="inspect").stdout)


@pytest.mark.slow
def test_worker_processes_read_a_sheet(project):
    book(project, CHAIN).run(dask={"scheduler": "processes", "workers": 1})
    assert project.edge_list() == [(1, 2), (2, 3)]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_libreoffice_calculates_and_saves(project, kind):
    rows = [["Title"], [], [*HEADER, "w", "at"], [1, "=A4+1", 0.1234567890123, datetime.date(2024, 3, 1)]]
    book(project, rows)
    profile = f"-env:UserInstallation={(project.folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", "saved", "book.xlsx"]
    subprocess.run(command, cwd=project.folder, check=True, capture_output=True)
    project.config["edges"] = {"path": f"saved/book.{kind}", "weight": "w", "time": "at"}
    assert edges_of(project) == [(1, 2, 0.1234567890123)]
    assert project.columns("events")["time"] == [datetime.date(2024, 3, 1)]


def test_a_sheet_that_the_budget_cannot_hold_is_refused(project, monkeypatch):
    monkeypatch.setattr(workbook, "_MEMORY_PER_XML_BYTE", 2**20)
    assert "sheet 'Edges' is read whole, which needs about" in book(project, CHAIN).refusal(memory_limit="400MB")
