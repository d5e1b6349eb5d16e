import codecs
import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reachline
from reachline.stages.shared.inputs.text import stream

CLEAN = "source,target,weight\ncafé,NA,1.5\nNA,null,2\nnull,007,0.25\n"
CLEAN_EDGES = [("NA", "null", 2.0), ("café", "NA", 1.5), ("null", "007", 0.25)]

VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian, no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "title": "Dependencies, as of Monday\n\n" + CLEAN,
    "padded title": "Dependencies,,\n,,\n" + CLEAN,
    "comments": "# exported\n" + CLEAN + "# the end, at last, really\n",
    "header as a comment": "# " + CLEAN,
    "padded header": CLEAN.replace("source,target,weight", " Source , TARGET ,Weight"),
    "padded values": CLEAN.replace(",", ", "),
    "quoted": "".join(",".join(f'"{field}"' for field in line.split(",")) + "\n" for line in CLEAN.splitlines()),
    "quoted and padded": "".join(
        ", ".join(f'"{field}"' for field in line.split(",")) + "\n" for line in CLEAN.splitlines()
    ),
    "quoted, with spaces": "".join(
        " ".join(f'"{field}"' for field in line.split(",")) + "\n" for line in CLEAN.splitlines()
    ),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "pandas index": "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "no header": CLEAN.partition("\n")[2],
    "an unused column in a code page": CLEAN.encode().replace(b"\n", b",\xe9\n"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_files_result(project, variant):
    project.edges(VARIANTS[variant], "edges.csv", weight="weight").run()
    assert project.edge_list() == CLEAN_EDGES


AMBIGUOUS = [
    (CLEAN.encode("cp1252"), {"weight": "weight"}, {"encoding": "cp1252"}, CLEAN_EDGES),
    ("parent,child\na,b\n", {}, {"header": True}, [("a", "b")]),
    ("# exported\nparent,child\na,b\n", {}, {"header": True}, [("a", "b")]),
    ("src,dst\na,b\n# the end, really\n", {}, {"comments": True}, [("a", "b")]),
    ("a b\nc d\n", {}, {"header": False}, [("a", "b"), ("c", "d")]),
    ("src;dst;w\na;b;1,234\n", {"weight": "w"}, {"decimal": ","}, [("a", "b", 1.234)]),
    ("src;dst;w\na;b;1.234\n", {"weight": "w"}, {"decimal": ","}, [("a", "b", 1234)]),
    ('src,dst,w\na,b,"1,234.5"\n', {"weight": "w"}, {"decimal": "."}, [("a", "b", 1234.5)]),
    ("src,dst\n1,2.0\n2,3.0\n", {}, {"ids": "integer"}, [(1, 2), (2, 3)]),
    ("src,dst\n1,3\xa0000\n", {}, {"ids": "text"}, [("1", "3\xa0000")]),
    ("src,dst\n1,1.0\n", {}, {"ids": "text"}, [("1", "1.0")]),
    ("Exported,today\nsrc,dst\n1,2\n", {}, {"skip_rows": 1}, [(1, 2)]),
    ("My graph\n1,2\n2,3\n", {}, {"skip_rows": 1}, [(1, 2), (2, 3)]),
    ("src dst\n#a b\nb c\n", {}, {"comments": False}, [("#a", "b"), ("b", "c")]),
    ("a,b;c\nc;a,b\n", {}, {"delimiter": ";"}, [("a,b", "c"), ("c", "a,b")]),
    ("src,dst\na,b\nsrc,dst\n", {}, {"header": True}, [("a", "b"), ("src", "dst")]),
]


@pytest.mark.parametrize(("content", "settings", "remedy", "expected"), AMBIGUOUS)
def test_what_is_ambiguous_names_the_key_that_settles_it(project, content, settings, remedy, expected):
    assert f"edges.{next(iter(remedy))}" in project.edges(content, "edges.txt", **settings).refusal()
    project.edges(content, "edges.txt", **settings, **remedy).run()
    assert project.edge_list() == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 2\n% note\n2\t 3\n#x\n", [(1, 2), (2, 3)]),
        ("citing,cited\n1,2\n", [(1, 2)]),
        ("1,2\n007,2\n", [("007", "2"), ("1", "2")]),
        ("NA,null\n1,2\nNA,1\n", [("1", "2"), ("NA", "1"), ("NA", "null")]),
        (f"1,{2**64 - 1}\n", [(1, 2**64 - 1)]),
        ("src,dst\n#a,#b\n", [("#a", "#b")]),
        ("src\tdst\nNew York\tLos Angeles, CA\n", [("New York", "Los Angeles, CA")]),
        ('src,dst,note\na,"b,""c""","two\nlines"\n', [("a", 'b,"c"')]),
        ("", []),
        ("src,dst\n", []),
    ],
)
def test_rows_are_read_as_meant(project, content, expected):
    project.edges(content, "edges.txt").run()
    assert project.edge_list() == expected


MATRIX = "%%MatrixMarket matrix coordinate {}\n% note\n4 4 2\n"


@pytest.mark.parametrize(
    ("content", "edges", "ids"),
    [
        (MATRIX.format("real general") + "2 1 .5\n3 3 1e1\n", [(2, 1, 0.5), (3, 3, 10)], [1, 2, 3, 4]),
        (MATRIX.format("integer symmetric") + "2 1 5\n3 3 1\n", [(1, 2, 5), (2, 1, 5), (3, 3, 1)], [1, 2, 3, 4]),
        (
            MATRIX.format("real skew-symmetric") + "2 1 5\n3 1 -1\n",
            [(1, 2, -5), (1, 3, 1), (2, 1, 5), (3, 1, -1)],
            [1, 2, 3, 4],
        ),
        (MATRIX.format("pattern symmetric") + "2 1\n3 3\n", [(1, 2), (2, 1), (3, 3)], [1, 2, 3, 4]),
        ("c roads\np sp 3 1\nc more\na 1 2 7\n", [(1, 2, 7)], [1, 2, 3]),
        ("graph_for_greach\n3\n0: 2 1 #\n1: #\n2: #\n", [(0, 1), (0, 2)], [0, 1, 2]),
        ("graph_for_greach\n2\n0: #\n1: #\n", [], [0, 1]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_graph_formats_keep_their_isolated_vertices(project, content, edges, ids, encoding):
    weight = {"weight": "weight"} if edges and len(edges[0]) == 3 else {}
    project.edges(content.replace("\n", "\r\n").encode(encoding), "graph", **weight).run()
    assert (project.edge_list(), project.columns("components")["id"]) == (edges, ids)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("src,dst\na,b\nc\n", "line 3: 'c' does not have the 2 fields"),
        ("1 2\n\n3 4\n5 6 7\n", "line 4: '5 6 7' does not have the 2 fields"),
        ('src,dst,note\na,b,"open\nc,d,x\n', "never closed"),
        ("src,dst\na,\n", "column 'dst', row 1: the id is null or empty"),
        (gzip.compress(b"1 2\n" * 999, mtime=0)[:-12], "is damaged"),
        (b"PK\x03\x04sheet", "a zip archive or a spreadsheet"),
        (b"1 2\n3 \0\0\0", "line 2: a zero byte"),
        (b"a" * (2**24 + 2**23), "longer than the limit of 16 MiB"),
        (MATRIX.format("real general") + "2 1 .5\n", "declares 2 entries and has 1"),
        (MATRIX.format("real general") + "2 1 .5\n5 1 1\n", "line 5: '5' is not among the declared vertices, 1 to 4"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "only that form is read"),
        ("p sp 99999999999 0\n", "the limit is 2,147,483,646"),
        ("p sp 2000000000 0\n", "declares 2,000,000,000 vertices, needs about 200.0 GB"),
        ("graph_for_greach\n3\n0: 1 #\n1: #\n", "has no line for 2"),
        ("graph_for_greach\n2\n0: #\n1: 0", "line 4: expected `vertex: child child ... #`"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_files_are_refused_with_the_cause(project, content, message):
    found = project.edges(content, "edges.txt").refusal()
    assert "edges.txt" in found
    assert message in found


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("src,dst\n-,-\n1,2\n2,3\n", "row 1: the id '-' is not an integer as most others are"),
        ("src,dst\nNew York,New\xa0York\n", "column 'dst', row 1: the id 'New\\xa0York' has an unusual space"),
        ("src,dst\ncafe\u0301,caf\xe9\n", "decomposed accent"),
    ],
)
def test_ids_that_may_be_slips_are_kept_with_a_warning(project, content, warning):
    (found,) = project.edges(content, "e.csv").run().record["warnings"]
    edges = project.edge_list()
    assert warning in found
    assert project.edges(content, "e.csv", ids="text").run().record["warnings"] == []
    assert project.edge_list() == edges == [tuple(line.split(",")) for line in content.splitlines()[1:]]


def test_vertex_and_query_files_as_text(project):
    project.edges("1 2\n2 3\n", "edges.txt").query("q", "From;To;Why\r\n1;3;007\r\n9;1;\r\n", "q.csv")
    project.query("list", "9\n1\n", "list.txt", kind="count")
    project.run(vertices={"path": project.write("vertices.tsv", "label\tID\nnine\t9\n")})
    assert project.columns("results/q") == {
        "From": [1, 9],
        "To": [3, 1],
        "Why": ["007", None],
        "reachable": [True, False],
        "status": ["ok", "ok"],
    }
    assert project.columns("results/list") == {"source": [1, 9], "count": [3, 1]}


def test_a_vertex_list_keeps_the_spaces_in_its_ids(project):
    project.edges("src,dst\na,b\n", "e.csv").run(
        vertices={"path": project.write("v.csv", "Cities\n\nid\nNew York\nSan Jose\n")}
    )
    assert project.columns("components")["id"] == ["New York", "San Jose", "a", "b"]


NAMES = st.text("ab07 ,;\"'#%é-.", min_size=1, max_size=5).filter(lambda name: name == name.strip())


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(st.tuples(NAMES, NAMES), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([64, 2**22]),
)
def test_what_pythons_csv_writes_is_read_back_or_refused(
    project, monkeypatch, edges, delimiter, line_end, encoding, quoting, block
):
    monkeypatch.setattr(stream, "_BLOCK_BYTES", block)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting).writerows([("src", "dst"), *edges])
    try:
        project.edges(text.getvalue().encode(encoding), "edges.csv").run(until="ingest", force=True)
    except reachline.BadInput as refusal:
        assert any(f"edges.{key}" in str(refusal) for key in ("encoding", "ids", "comments"))
    else:
        assert {(str(source), str(target)) for source, target in project.edge_list()} == set(edges)


SEEDS = [
    CLEAN,
    "# c\n1 2 3\n2 3 4\n",
    MATRIX.format("real symmetric") + "2 1 .5\n3 3 1\n",
    "p sp 3 1\na 1 2 7\n",
    "graph_for_greach\n2\n0: 1 #\n1: #\n",
]
PIECES = st.sampled_from(
    [
        b"",
        b"\n",
        b"\r",
        b" ",
        b"\t",
        b",",
        b";",
        b'"',
        b"#",
        b"%",
        b"-",
        b"0",
        b"9",
        b"\xff",
        b"\0",
        b"\xef\xbb\xbf",
        b"\xc2\xa0",
    ]
)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from(SEEDS), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), PIECES), max_size=4), st.booleans()
)
def test_a_mangled_file_runs_or_is_refused_and_never_crashes(project, seed, edits, weighted):
    content = seed.encode()
    for place, length, piece in edits:
        at = int(place * len(content))
        content = content[:at] + piece + content[at + length :]
    try:
        project.edges(content, "edges.txt", **({"weight": "weight"} if weighted else {})).run(until="ingest")
    except reachline.BadInput as refusal:
        assert "edges.txt" in str(refusal)
    else:
        assert project.record["status"] == "ok"
