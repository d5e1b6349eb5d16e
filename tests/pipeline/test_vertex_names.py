"""`vertices.label`: what people read has names, and tables have ids."""

import uuid

import pyarrow as pa
import pytest

from tests.pipeline.test_report import HOSTILE, Page
from tests.project import command

VERTICES = {"id": [10, 20, 30, 40], "name": ["Ann", "Smith", "Smith", None], "code": [HOSTILE + "\x1b", "B", "C", "D"]}


@pytest.fixture
def named(project):
    project.edges({"source": [10, 20, 30, 30], "target": [20, 30, 20, 40]})
    project.config["vertices"] = {"path": project.write("vertices.parquet", VERTICES), "id": "id"}
    project.query("q", {"source": [10, 99], "target": [40, 10]}, witness=True).query("most", kind="count")
    return project.query("part", kind="subgraph", sources=[10], avoid=[10])


def report(project):
    return (project.output / "report.html").read_text()


def test_a_new_label_changes_the_report_and_runs_no_query(named):
    named.run()
    assert "Ann" not in report(named)
    named.config["vertices"]["label"] = "name"
    named.run()
    assert named.ran() == ["vertex_columns"]
    for expected in (
        "Ann 40 True ok Ann → Smith (20) → Smith (30) → 40",
        "99 Ann False unknown_source",
        "Largest counts Ann 4 Smith (20) 3",
        "Smith (20) → Smith (30) → Smith (20)",
    ):
        assert expected in Page(report(named)).text
    assert ">Ann</text>" in report(named)
    assert named.columns("results/q")["path"][0] == [10, 20, 30, 40]

    named.run()
    assert not named.ran()
    assert "Smith (20)" in report(named)


def test_ask_and_draw_show_names(named):
    named.config["vertices"]["label"] = "NAME"
    run = named.run(queries={})
    assert "yes: Ann -> Smith (20) -> Smith (30) -> 40" in command("ask", named.output, 10, 40).stdout
    assert "no: Smith does not reach Ann" in command("ask", named.output, 20, 10).stdout
    assert ">Smith (30)</text>" in run.draw(sources=[10])._repr_svg_()
    assert run.path(10, 20) == [10, 20]


def test_names_stay_text(named):
    named.config["vertices"]["label"] = "code"
    run = named.run()
    for html in (report(named), run.draw()._repr_svg_()):
        assert "script" not in Page(html).tags
        assert HOSTILE + "\\x1b" in Page(html).text
    assert HOSTILE + "\\x1b -> B" in command("ask", named.output, 10, 20).stdout


@pytest.mark.parametrize(
    "ids",
    [
        {"id": [f"v{n:02}" for n in range(12)]},
        {"id": [bytes([200, n]) for n in range(12)]},
        {"id": pa.array([uuid.UUID(int=n).bytes for n in range(12)], pa.uuid())},
        {"id": [n // 2 for n in range(12)], "part": ["a", "b"] * 6},
    ],
    ids=["string", "binary", "uuid", "composite"],
)
def test_a_long_path_of_any_type_of_id(project, ids):
    table = pa.table(ids)
    ends = {"source": [f"s_{name}" for name in ids], "target": [f"t_{name}" for name in ids]}

    def pairs(sources, targets):
        return pa.table([*sources.columns, *targets.columns], ends["source"] + ends["target"])

    keys = {end: names if len(names) > 1 else names[0] for end, names in ends.items()}
    project.edges(pairs(table[:-1], table[1:]), **keys).query("q", pairs(table[:1], table[-1:]), witness=True, **keys)
    vertices = project.write("vertices.parquet", ids | {"name": list("ABCDEFGHIJKL")})
    project.run(vertices={"path": vertices, "id": list(ids) if len(ids) > 1 else "id", "label": "name"})
    assert "A → B → C → D → E → F → … → L" in Page(report(project)).text
