"""Text as other programs write it: each by the program itself, and then in any dialect at all."""

import csv
import io
import random
import subprocess
from collections import Counter
from functools import partial

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.planning.steps import find_inputs, list_steps
from reachline.pipeline.scheduling.local_job import LocalJob
from reachline.stages.ingest.rows import Rows
from reachline.stages.shared.inputs.opening import open_input
from reachline.stages.shared.inputs.text import stream
from tests.advice import offers
from tests.project import Project
from tests.stages.inputs.test_misreadings import PACKERS

EDGES = {"src": ["a", 'b "x", y', "c"], "dst": ['b "x", y', "c", "é"]}
EDGE_LIST = list(zip(*EDGES.values(), strict=True))
GRAPH = nx.DiGraph([(1, 2, {"weight": np.float64(0.5), "kind": "a b"}), (2, 3, {"weight": 2}), (1, 3, {"weight": 4})])


def duck(path, options=""):
    duckdb.from_arrow(pa.table(EDGES)).query("e", f"copy e to '{path}' {options}")


WRITERS = {
    "pandas.csv": lambda path: pd.DataFrame(EDGES).to_csv(path),
    "pandas-unnamed.csv": lambda path: pd.DataFrame(EDGE_LIST).to_csv(path),
    "pandas-unnamed-no-index.csv": lambda path: pd.DataFrame(EDGE_LIST).to_csv(path, index=False),
    "pandas-escaped.csv": lambda path: pd.DataFrame(EDGES).to_csv(path, doublequote=False, escapechar="\\"),
    "pandas.csv.zip": lambda path: pd.DataFrame(EDGES).to_csv(path),
    "pandas.csv.zst": lambda path: pd.DataFrame(EDGES).to_csv(path),
    "pandas.tsv.xz": lambda path: pd.DataFrame(EDGES).to_csv(path, sep="\t"),
    "pandas.json.bz2": lambda path: pd.DataFrame(EDGES).to_json(path, orient="records", lines=True),
    "polars.csv": lambda path: pl.DataFrame(EDGES).write_csv(path, separator=";", quote_style="always"),
    "polars.ndjson": lambda path: pl.DataFrame(EDGES).write_ndjson(path),
    "duckdb.csv.zst": duck,
    "duckdb.json": duck,
    "duckdb-escaped.csv": lambda path: duck(path, "(escape '\\', delimiter '|')"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_data_frames_write(project, name):
    WRITERS[name](str(project.folder / name))
    project.run(edges={"path": name}, strict=True, until="ingest")
    assert project.edge_list() == EDGE_LIST


@pytest.mark.parametrize("orient", ["columns", "index", "split", "values"])
@pytest.mark.parametrize("indent", [0, 2])
def test_other_json_is_refused_by_name(project, orient, indent):
    pd.DataFrame(EDGES).to_json(project.folder / "e.json", orient=orient, indent=indent)
    assert "JSON" in project.refusal(edges={"path": "e.json"})


@pytest.mark.parametrize("suffix", ["parquet", "ndjson"])
def test_lists_and_structs_from_polars(project, suffix):
    frame = pl.DataFrame({"src": [{"b": 1, "a": "x"}], "dst": [[{"b": 1, "a": "y"}, {"b": 2, "a": "x"}]], "w": [2.5]})
    getattr(frame, f"write_{suffix}")(project.folder / f"e.{suffix}")
    run = project.run(edges={"path": f"e.{suffix}", "weight": "w"})
    assert (run.descendants((1, "x")), project.columns("edges")["weight"]) == (
        [(1, "x"), (1, "y"), (2, "x")],
        [2.5] * 2,
    )


@pytest.mark.parametrize(
    ("write", "keys"),
    [
        (nx.write_edgelist, {"weight": "weight"}),
        (partial(nx.write_edgelist, delimiter=","), {"weight": "weight"}),
        (partial(nx.write_edgelist, data=False), {}),
        (nx.write_weighted_edgelist, {"weight": "weight"}),
        (nx.write_adjlist, {"format": "adjacency"}),
        (partial(nx.write_adjlist, delimiter=","), {"format": "adjacency"}),
        (lambda graph, path: np.savetxt(path, list(graph.edges), header="src dst"), {"ids": "integer"}),
    ],
)
def test_what_networkx_and_numpy_write(project, write, keys):
    write(GRAPH, project.folder / "e.txt")
    project.run(edges={"path": "e.txt", **keys}, strict=True, until="ingest")
    assert project.edge_list() == sorted(GRAPH.edges(data="weight") if "weight" in keys else GRAPH.edges)


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_networkxs_other_formats_are_refused_by_name(project, write):
    write(nx.DiGraph([("a", "b")]), project.folder / "e")
    assert "export the edges as CSV" in project.refusal(edges={"path": "e"})


def test_what_git_prints(project):
    def git(*words):
        command = ["git", "-c", "user.name=test", "-c", "user.email=", *words]
        return subprocess.run(
            command, cwd=project.folder, check=True, capture_output=True, text=True, input=""
        ).stdout.strip()

    git("init")
    root = git("commit-tree", tree := git("mktree"), "-m", "root")
    left, right = (git("commit-tree", tree, "-p", root, "-m", name) for name in ("left", "right"))
    merge = git("commit-tree", tree, "-p", left, "-p", right, "-m", "merge")
    (offer,) = offers(project.edges(git("rev-list", "--parents", merge), "log.txt").refusal())
    project.run(edges={"path": "log.txt", **offer})
    assert project.edge_list() == sorted([(merge, left), (merge, right), (left, root), (right, root)])


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_compressed_file_that_is_cut_off_is_refused(project, suffix):
    content = PACKERS[suffix]("".join(f"{n},{n * n % 9973}\n" for n in range(5000)).encode())
    assert "is damaged" in project.edges(content[: len(content) // 2], f"e.csv{suffix}").refusal()


NOTES = ["", "x", "a, b", 'pipe 3/4"', "two\nlines", "back\\slash", "# not a comment"]
MEMOS = ["Transfer from savings to card", "copy source to target", "src dst", "from,to", "id;source;target", "to"]
# Pairs of columns that are not the ends: their names, and their values.
DECOYS = {
    ("from_currency", "to_currency"): ["EUR", "USD", "GBP"],
    ("effective_from", "effective_to"): ["2020-01-01", "2021-06-30", "9999-12-31"],
    ("paid_in", "booked_in"): ["EUR", "USD"],
    ("amount", "fee"): ["1", "2", "30", "400"],
}
IDS = {"integers": str, "words": "n{}".format, "awkward": lambda n: f"n {n}" + ["", ",x", '"', ";é", "'s"][n % 5]}
HEADERS = [None, ("src", "dst"), ("FromNodeId", "ToNodeId"), ("from_account", "to_account"), ("parent", "child")]


def write_in_some_dialect(project, seed):
    """Returns the edges. Nothing of the dialect is told to the config."""
    choose = random.Random(seed)
    spell, header, order = IDS[choose.choice(list(IDS))], choose.choice(HEADERS), choose.randint(3, 40)
    edges = [(spell(choose.randrange(order)), spell(choose.randrange(order))) for _ in range(choose.randint(1, 60))]
    rows = [[*edge] for edge in ([header] if header else []) + edges]
    is_named = header and header[0] != "parent"
    if is_named and choose.random() < 0.5:
        rows = [row[::-1] for row in rows]
    if (is_named or not header) and choose.random() < 0.7:
        at, notes = choose.randint(0, 2) if header else 2, choose.choice([NOTES, MEMOS, MEMOS[:1], NOTES + MEMOS])
        for number, row in enumerate(rows):
            row.insert(at, "note" if header and not number else choose.choice(notes))
    if choose.random() < (0.1 if is_named else 0.3):
        at, (names, values) = choose.choice([0, len(rows[0])]) if header else 2, choose.choice(list(DECOYS.items()))
        for number, row in enumerate(rows):
            row[at:at] = names if header and not number else choose.choices(values, k=2)
    dialect = {
        "delimiter": choose.choice(",,;\t|\x01 "),
        "lineterminator": choose.choice(["\n", "\r\n"]),
        "quoting": choose.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
    if dialect["quoting"] == csv.QUOTE_ALL and choose.random() < 0.5:
        dialect |= {"doublequote": False, "escapechar": "\\"}
    top, body = (rows[:1], rows[1:]) if header else ([], rows)
    cut, repeats, encoding = (
        choose.choice([len(body), choose.randint(1, len(body))]),
        choose.random() < 0.5,
        choose.choice(["utf-8", "utf-8-sig", "utf-16"]),
    )
    suffix, comment = choose.choice(["", *PACKERS]), choose.choice(["", "", "# exported today\n"])
    for number, part in enumerate([top + body[:cut], top * repeats + body[cut:]]):
        csv.writer(text := io.StringIO(), **dialect).writerows(part)
        content = (comment + text.getvalue()).encode(encoding)
        project.write(f"parts/{number}.txt{suffix}", PACKERS.get(suffix, bytes)(content))
    return set(edges)


def read_or_told(project, seed):
    edges = write_in_some_dialect(project, seed)
    with LocalJob() as job:
        try:
            steps = list_steps(config := load_config(project.save(edges={"path": "parts"})), None)
            source = open_input(*find_inputs(steps[0], config))
            batches = [batch for piece in source.dataset(job).pieces() for batch in Rows(piece, "error").decode()]
        except reachline.BadInput as refusal:
            assert "parts/" in str(refusal)
            return "refused"
    found = {
        (str(a), str(b)) for batch in batches for a, b in zip(*(c.to_pylist() for c in batch.values()), strict=True)
    }
    assert found == edges or source.reading.doubts, seed
    return "doubted" if source.reading.doubts else "read"


@pytest.mark.slow
@pytest.mark.parametrize("block", [64, 2**22])
def test_a_random_graph_in_a_random_dialect_is_read_as_that_graph_or_the_run_says_why_not(tmp_path, monkeypatch, block):
    monkeypatch.setattr(stream, "_BLOCK_BYTES", block)
    outcomes = Counter(read_or_told(Project(tmp_path / str(seed)), seed) for seed in range(block % 97, 25_000, 97))
    assert outcomes["read"] > 0.7 * outcomes.total(), outcomes
