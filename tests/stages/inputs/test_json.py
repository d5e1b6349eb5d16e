"""JSON arrays and documents, and the keys that the first rows do not show."""

import gzip
import json

import pandas as pd
import pytest

from reachline.stages.shared.inputs.formats import json_parts, json_values
from reachline.stages.shared.inputs.text import stream
from tests.advice import offers
from tests.stages.inputs.reading import graph, refusal

ROWS = [{"src": "a", "dst": "é", "n": [1e3, None, True, '"]}']}, {"dst": "c", "src": "é"}]
PRETTY = json.dumps(ROWS, indent=2, ensure_ascii=False)
LAYOUTS = {
    "one line": json.dumps(ROWS).encode(),
    "pandas": pd.DataFrame(ROWS).to_json(orient="records", indent=1).encode(),
    "mark and blank lines": ("\r\n\r\n" + PRETTY.replace("\n", "\r\n")).encode("utf-8-sig"),
    "PowerShell": PRETTY.encode("utf-16"),
    "gzip": gzip.compress(PRETTY.encode()),
    "jq": "\n".join(json.dumps(row, indent=2) for row in ROWS).encode(),
    "pages": "".join(json.dumps([row]) for row in ROWS).encode(),
}


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(json_parts, "_BLOCK_BYTES", 2**12)
    monkeypatch.setattr(stream, "_BLOCK_BYTES", 2**12)


@pytest.mark.parametrize("name", LAYOUTS)
def test_rows_in_any_layout(project, name):
    assert graph(project, project.write("edges", LAYOUTS[name])) == {"a>é", "é>c"}


def test_a_chunk_may_end_anywhere(project, monkeypatch):
    monkeypatch.setattr(stream, "_BLOCK_BYTES", 7)
    rows = [ROWS[0] | {"src": f"é{n}", "pad": "😀" * (n % 9), "far": -float("inf")} for n in range(300)]
    assert graph(project, project.write("e", json.dumps(rows))) == {f"é{n}>é" for n in range(300)}


def test_a_table_that_starts_with_a_bracket_is_not_json(project):
    assert graph(project, project.write("e.csv", "{1-A},[b]\n[b],{1-A}\n"), split="none") == {"{1-A}>[b]", "[b]>{1-A}"}


def test_a_document_is_a_row(project):
    project.write("e/a.json", json.dumps({"name": "a", "needs": ["b", "c"], "tags": ["x"]}, indent=2))
    project.write("e/b.json", json.dumps({"name": "d"}))
    project.write("e/c.json", "[]\n")
    assert graph(project, "e", source="name", target="needs") == {"a>b", "a>c", "d"}


@pytest.mark.parametrize(
    ("document", "keys"),
    [
        ({"src": [1, 2], "dst": [3, 4]}, {}),
        ({"a": [1, 2], "b": [3, 4]}, {"source": "a", "target": "b"}),
        ({"name": "g", "edges": [{"src": 1, "dst": 3}, {"src": 2, "dst": 4}]}, {}),
        ({"g": {'it"s': [{"src": 1, "dst": 3}, {"src": 2, "dst": 4}]}}, {}),
        ({"links": [{"a": 1, "b": 3}, {"a": 2, "b": 4}]}, {"source": "links.a", "target": "links.b"}),
    ],
)
def test_a_document_that_holds_a_table_is_not_read_as_a_row(project, document, keys):
    offer = offers(refusal(project, project.write("e.json", json.dumps(document)), **keys))[0]
    assert graph(project, "e.json", **keys | offer) == {"1>3", "2>4"}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (b'[{"src": 1, "dst": 2},\n{"src": 1, "dst": 3}', "e.json: the JSON ends too early"),
        (b'[{"src": 1, "dst": 2},\n\n{"src": 1 "dst": 3}]', "line 3: not valid JSON"),
        (b'[{"src": 1, "dst": 2}\n{"src": 1, "dst": 3}]', "line 2: not valid JSON"),
        (b'[{"src": 1, "dst": 2},\nnull]', "line 2: 'null]' is not a JSON object"),
        (b'[{"src": 1, "dst": 2},\n{"src": "\xe9", "dst": 3}]', "line 2: not UTF-8"),
        (b'[{"src": 1, "dst": ' + b"[" * 9000, "not valid JSON"),
        (b"[{}, {}]", "no keys"),
        (b'// exported\n[{"src": 1, "dst": 2}]', "line 1: JSON may have no comment"),
    ],
    ids=range(8),
)
def test_what_is_wrong_is_named(project, text, says):
    assert says in refusal(project, project.write("e.json", text))


def test_only_a_row_must_fit_in_memory(project, monkeypatch, small_blocks):
    monkeypatch.setattr(json_values, "MAX_LINE_BYTES", 2**15)
    monkeypatch.setattr(json_values, "_EXPANSION", 2**16)
    project.config["memory_limit"] = "2GB"
    assert len(graph(project, project.write("e.json", json.dumps([{"src": 0, "dst": n} for n in range(9000)])))) == 9000
    said = refusal(project, project.write("e.json", json.dumps({"src": 0, "dst": list(range(9000))})))
    assert "has a JSON object of over" in said
    assert "memory" in said


@pytest.mark.parametrize("write", [lines, json.dumps])
@pytest.mark.parametrize(
    ("late", "keys", "expected"),
    [
        ({"dst": "b"}, {"nulls": "keep"}, {"a>b"}),
        ({"Needs": ["b"]}, {"source": "src", "target": "needs"}, {"a>b"}),
        ({"about": {"up": "b"}}, {"source": "src", "target": "about.up", "nulls": "keep"}, {"a>b"}),
        ({"dst": "b", "is old": 1}, {"where": '"is old" > 0'}, {"a>b"}),
        ({"dst": "b", "about": {"n": 2}}, {"where": "about.n = 2"}, {"a>b"}),
        ({"dst": "b"}, {"sql": "SELECT * FROM input", "nulls": "keep"}, {"a>b"}),
        ({"about": {"up": "b"}}, {"sql": "SELECT src, about.up AS dst FROM input WHERE about.up > ''"}, {"a>b"}),
        ({"dst": "b", "none": "x"}, {"where": "upper(none) = 'X'"}, {"a>b"}),
    ],
)
def test_a_key_that_first_appears_late(project, small_blocks, write, late, keys, expected):
    usual = {"src": "a", "about": {"kind": "x"}, "none": None}
    project.write("e.json", write([*[usual] * 1500, usual | late, *[usual] * 500]))
    assert graph(project, "e.json", **keys) == expected


def test_a_late_key_of_a_query_is_not_lost_in_silence(project):
    rows = [*[{"source": "a", "target": "b"}] * 1000, {"source": "a", "target": "b", "note": 1}]
    said = project.small().query("q", lines(rows), "q.jsonl").refusal()
    assert "line 1,001: the key 'note' is in none" in said
    project.query("q", path="q.jsonl", **offers(said, "queries.q")[0]).run()
    assert set(project.columns("results/q")["note"]) == {None, 1}


@pytest.mark.parametrize(
    ("source", "target", "keys"),
    [
        ("parent", "child", {"source": "parent", "target": "child"}),
        ("src", "dst", {}),
        ("src", "dst", {"where": "kind is null or src = 'a'"}),
    ],
)
@pytest.mark.parametrize("roots", ["a.json", "c.json"])
def test_a_part_that_leaves_out_a_null_field_as_spark_does(project, source, target, keys, roots):
    project.write(f"p/{roots}", lines([{target: "a", "n": 1}, {target: "z", "n": 2}]))
    project.write("p/b.json", lines([{target: "b", source: "a", "n": 3, "kind": "x"}]))
    assert graph(project, "p", nulls="keep", **keys) == {"a>b", "z"}


def test_another_file_among_the_parts_is_not_read_as_nulls(project):
    project.write("p/a.json", lines(ROWS))
    project.write("p/b.json", '{"version": 1}')
    assert "b.json has no column 'src'" in refusal(project, "p", source="src", target="dst", nulls="drop")


def test_hive_folders(project):
    project.write("p/src=1/a.json", '[{"dst": 2}]')
    project.write("p/src=2/a.json", '{"dst": 3}\n{"dst": 4}\n')
    assert graph(project, "p") == {"1>2", "2>3", "2>4"}
