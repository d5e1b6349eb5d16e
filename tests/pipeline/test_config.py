import codecs

import numpy as np
import pytest

from reachline import BadInput
from reachline.pipeline.config import load_config
from reachline.stages.ingest.settings import EdgeSettings

BASE = "edges: {path: e.csv}\noutput: out\n"


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        (tmp_path / "job.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(tmp_path / "job.yaml", overrides)

    return load


def test_relative_paths_start_at_the_config_file(load, tmp_path):
    config = load("edges: {path: [a/../e.csv, /abs/e.csv, 's3://b/k']}\noutput: 2026\n")
    assert config.edges.path == (f"{tmp_path}/e.csv", "/abs/e.csv", "s3://b/k")
    assert config.output == f"{tmp_path}/2026"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_config_as_windows_editors_save_it(load, encoding):
    text = "# café\nedges:\n  path: é.csv\noutput: out\n"
    assert load(text.replace("\n", "\r\n").encode(encoding)) == load(text)


def test_the_environment_is_read_and_never_parsed(load, tmp_path, monkeypatch):
    monkeypatch.setenv("NAME", "a, b: {c} #d")
    monkeypatch.setenv("COUNT", "3")
    config = load("edges: {path: ${NAME}/e.csv, source: $${NAME}}\noutput: o\nlabels: {dimensions: ${COUNT}}\n")
    assert (config.edges.path, config.edges.source) == ((f"{tmp_path}/a, b: {{c}} #d/e.csv",), "${NAME}")
    assert config.labels.dimensions == 3


def test_ids_and_names_stay_text(load):
    config = load(BASE + "queries: {no: {kind: count, sources: [007, no, null, 1e3, 1_0, 12:30, 2026-01-01]}}")
    assert config.queries["no"].sources == ("007", "no", "null", "1e3", "1_0", "12:30", "2026-01-01")


def test_words_for_null_stay_text(load):
    assert load("edges: {path: e, null_values: [NULL, ~, '', \\N]}\noutput: o").edges.null_values == (
        "NULL",
        "~",
        "",
        "\\N",
    )
    assert load("edges: {path: e, null_values: NULL}\noutput: o").edges.null_values == ("NULL",)


def test_a_dict_takes_paths_and_numpy_ids(tmp_path):
    queries = {"q": {"kind": "count", "sources": np.array([7, 2**63], np.uint64)}}
    config = load_config({"edges": {"path": tmp_path / "e"}, "output": tmp_path / "o", "queries": queries})
    assert (config.output, config.queries["q"].sources) == (f"{tmp_path}/o", ("7", str(2**63)))


def test_aliases_merges_and_typed_storage_options(load):
    config = load(
        BASE
        + "storage_options: {anon: false, key: '007', port: 22}\n"
        + "queries:\n  a: &a {path: p, witness: yes}\n  b: {<<: *a, max_hops: 2}"
    )
    assert (config.queries["b"].witness, config.queries["b"].max_hops) == (True, 2)
    assert config.storage_options == {"anon": False, "key": "007", "port": 22}


def test_set_changes_adds_and_removes_keys(load):
    overrides = [
        "labels.seed=7",
        "queries.b.sources=[x, 08]",
        "queries.b.kind=count",
        "queries.c=null",
        "edges.source=a=b: #c",
    ]
    config = load(BASE + "queries: {a: &same {kind: closure}, b: *same, c: *same}", *overrides)
    assert (config.labels.seed, config.edges.source) == (7, "a=b: #c")
    assert [(query.kind, query.sources) for query in config.queries.values()] == [
        ("closure", None),
        ("count", ("x", "08")),
    ]


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 8}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("edges: {path: e}\nouput: o", "unknown key ouput: did you mean output?"),
        (BASE + "queries: {q: {path: p, witnes: true}}", "did you mean queries.q.witness?"),
        (BASE + "queries: {q: {path: p, weigted: true}}", "did you mean queries.q.weighted?"),
        (BASE + "queries: {q: {kind: count, sources: {id: a}}}", "q.sources.path is required"),
        (BASE + "labels: {zzz: }", "unknown key labels.zzz: the keys here are dimensions, seed"),
        ("edges: {path: e, filter: a}\noutput: o", "did you mean edges.where?"),
        ("edges: {path: e, limit: 5}\noutput: o", "unknown key edges.limit: the keys here are"),
        ("edges: {path: e, source: []}\noutput: o", "edges.source must"),
        ("edges: {path: e, source: a, target: [a]}\noutput: o", "both name 'a'"),
        ("edges: {path: e, source: [a, b], split: ','}\noutput: o", "both split and a composite id"),
        ("edges: {path: e, quote: ab}\noutput: o", "edges.quote must be one ASCII character"),
        ("output: o", "edges.path is required"),
        ("edges: e.csv\noutput: o", "edges must hold keys"),
        ("", "must be YAML with at least the keys"),
        (BASE + "output: again", "line 3: the key 'output' is given twice"),
        ("edges:\n  path:\xa0e\n  weight: w", "replace its no-break spaces"),
        ("edges:\n\tpath: e", "line 2: not valid YAML: indent with spaces"),
        ('edges: {path: "C:\\data\\e.csv"}', "write / in paths"),
        ("output: caf\xe9".encode("cp1252"), "line 1: not UTF-8"),
        (codecs.BOM_UTF8 + b"a: \0", "not valid YAML"),
        (BASE + "backend: gpu", "backend must be 'auto', 'cpu' or 'cuda'"),
        (BASE + "labels: {dimensions: 6}", "labels.dimensions must be less than or equal to 5"),
        (BASE + "dask: {scheduler: cluster}", "dask.scheduler must be threads, processes or an address"),
        ("edges: {path: '${NOT_SET_ANYWHERE}'}\noutput: o", "edges.path uses ${NOT_SET_ANYWHERE}, which is not set"),
        (BASE + "queries: {q: {kind: count, witness: true}}", "queries.q.witness does not apply to kind count"),
        (BASE + "queries: {q: {kind: reach}}", "queries.q.path is required"),
        (BASE + "queries: {q: {kind: count, path: p, sources: [a]}}", "both path and sources"),
        (BASE + "queries: {q: {kind: traverse, source: a}}", "for ids, write sources: [a]"),
        (BASE + "queries: {q: {kind: traverse, weighted: true}}", "name their column in edges.weight"),
        (
            "edges: {path: e, weight: w}\noutput: o\nqueries: {q: {kind: traverse, max_hops: 1}}",
            "set queries.q.weighted: false",
        ),
        (BASE + "queries: {q: {path: p}, Q: {path: p}}", "differ only in letter case"),
        *(
            (BASE + f"queries: {{'{name}': {{path: p}}}}", "plain folder name")
            for name in ("..", "../x", "/x", "a\\b", "")
        ),
        pytest.param(BOMB, "over the limit of 1,048,576 values", marks=pytest.mark.slow),
        (f"a: &a {'x' * 50_000}\nb: &b [{'*a, ' * 900}]\nc: [{'*b, ' * 900}]", "limit of 16,777,216 characters"),
        ("a: &a [*a]", "32 levels"),
        ("a: " + "[" * 5000, "nested too deeply"),
        ("#" * 5_000_000, "over the 4 MiB limit"),
        ("output: !!python/object/apply:os.getcwd []", "is not supported"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_a_bad_config_is_refused_by_key(load, content, message):
    with pytest.raises(BadInput, match=r"job\.yaml") as caught:
        load(content)
    assert message in str(caught.value)


def test_a_new_key_is_part_of_a_fingerprint_only_where_it_is_not_at_its_default():
    class Later(EdgeSettings):
        new_flag: bool = False
        new_number: int = 3

    released = EdgeSettings(path=["e"], weight="w").fingerprinted()
    assert Later(path=["e"], weight="w").fingerprinted() == released
    assert Later(path=["e"], weight="w", new_flag=False, new_number=3).fingerprinted() == released
    assert Later(path=["e"], weight="w", new_number=0).fingerprinted() == released | {"new_number": 0}
