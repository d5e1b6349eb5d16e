"""No key is ignored in silence: one that can have no effect is refused, or gets a warning if it does no harm."""

import pytest

import reachline
from reachline.stages.query.kinds import KINDS
from reachline.stages.shared.inputs.settings import FileSettings
from tests.project import SMALL

DEPENDENCIES = {"source": ["app", "app"], "target": ["tls", "lint"], "kind": ["runtime", "dev"]}
TEXT_KEYS = {
    "encoding": "cp1252",
    "delimiter": ";",
    "quote": "'",
    "escape": "!",
    "columns": ["a", "b"],
    "header": False,
    "skip_rows": 1,
    "comments": True,
    "decimal": ",",
    "trim": False,
}
HARMLESS = TEXT_KEYS | {"storage_options": {"anon": True}, "format": "csv", "null_values": ["-"], "ids": "text"}


@pytest.mark.parametrize("kind", ["closure", "count", "traverse", "subgraph"])
@pytest.mark.parametrize("sets", [{}, {"sources": ["app"]}, {"targets": {"path": "edges.parquet", "id": "target"}}])
def test_where_is_refused_in_a_query_with_no_file(project, kind, sets):
    done = project.edges(DEPENDENCIES).query("q", kind=kind, where="kind = 'runtime'", **sets).cli()
    assert (done.returncode, project.output.exists()) == (2, False)
    assert "queries.q.where chooses rows of a file of sources" in done.stderr
    assert "edges.where" in done.stderr


def test_table_is_refused_in_a_query_with_no_file(project):
    assert (
        "queries.q.table names a table of a file" in project.edges(SMALL).query("q", kind="count", table="t").refusal()
    )


def test_where_is_refused_in_python_too():
    run = reachline.index(DEPENDENCIES)
    for ask in (run.draw, lambda **keys: run.query(kind="closure", **keys)):
        with pytest.raises(reachline.BadInput, match=r"^where chooses rows"):
            ask(sources=["app"], where="kind = 'runtime'")


def test_the_other_keys_of_a_file_get_a_warning_on_every_run_and_strict_passes_it(project):
    assert set(HARMLESS) == set(FileSettings.model_fields) - {"path", "where", "sql", "table"}
    project.edges(DEPENDENCIES).query("q", kind="count", sources=["app"], **HARMLESS).save(strict=True)
    for arguments in (["--dry-run"], [], []):
        done = project.cli(*arguments)
        assert done.returncode == 0
        assert {line.split()[1] for line in done.stderr.splitlines()} == {f"queries.q.{key}" for key in HARMLESS}
    assert len(project.record["warnings"]) == len(HARMLESS)
    assert project.columns("results/q")["count"] == [3]


def test_python_gets_that_warning_in_its_own_words(caplog):
    reachline.index(DEPENDENCIES).query(kind="count", delimiter=";")
    assert [text for text in caplog.messages if text.startswith("delimiter has no effect")]


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"gpu_memory": "1GB"}, "gpu_memory"),
        ({"dask": {"timeout": 5, "workers": 1}}, "dask.timeout"),
        ({"storage_options": {"anon": True}}, "storage_options"),
        ({"edges": {"path": "edges.parquet", "storage_options": {"anon": True}}}, "edges.storage_options"),
        ({"generate": {"kind": "chain", "vertices": 4, "folder": "made", "walk": 3}}, "generate.walk"),
    ],
)
def test_a_key_for_what_the_job_does_not_use_gets_a_warning(project, keys, idle):
    assert [text.split()[0] for text in project.edges(SMALL).run(**keys).record["warnings"]] == [idle]


@pytest.mark.parametrize("kind", KINDS)
def test_the_option_of_another_kind_is_refused_by_name_unless_it_has_no_value(project, kind):
    own = KINDS[kind].settings.model_fields
    foreign = {key for other in KINDS.values() for key in other.settings.model_fields} - set(own)
    project.small().edges({"source": list("abcd"), "target": list("bcde")})  # a cycle would make a rollup endless
    needed = {"kind": kind} | ({"path": "q.parquet"} if "target" in own else {})
    for key in foreign:
        assert f"queries.q.{key} does not apply to kind {kind}" in project.refusal(queries={"q": needed | {key: 1}})
    foreign.discard("null_values")  # where null is a word
    assert project.run(queries={"q": needed | dict.fromkeys(foreign)}).record["warnings"] == []


def test_a_key_about_text_gets_a_warning_where_the_input_is_parquet(project):
    project.edges(DEPENDENCIES, **TEXT_KEYS).save(strict=True)
    for _ in range(2):
        assert {text.split()[1] for text in project.run().record["warnings"]} == {f"edges.{key}" for key in TEXT_KEYS}
    assert "edges.skip_rows has no effect" in project.cli(verb="inspect").stdout


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("edges.jsonl", '{"source": "é", "target": "b"}\n'),
        ("edges.mtx", "%%MatrixMarket matrix coordinate pattern general\n% é\n2 2 1\n1 2\n"),
    ],
)
def test_a_text_format_warns_of_the_keys_that_it_has_no_use_for(project, name, text):
    project.edges(text.encode("cp1252"), name, encoding="cp1252", columns=["target", "source"], delimiter=";")
    assert {text.split()[1] for text in project.run().record["warnings"]} == {"edges.columns", "edges.delimiter"}
