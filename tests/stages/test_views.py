"""When a view is built, kept and dropped; and views by shards, on workers and with shortcuts."""

import shutil

import numpy as np
import pytest

import reachline
from reachline.stages.query.methods import shortcut_use
from tests.project import Project
from tests.sharded import shards, tight
from tests.stages import test_shortcuts

EDGES = "src,dst,scope,size\na,b,run,1\nb,c,dev,2\nb,c,run,5\nc,d,dev,1\n"
PAIRS = {"src": ["a", "a"], "dst": ["c", "d"]}
AT_RUN_TIME = "scope = 'run'"


def ran(project):
    """The stages that ran, without the names of their views."""
    return [name if name.startswith("query:") else name.partition(":")[0] for name in project.ran()]


def test_a_view_is_built_once_for_its_queries_kept_between_runs_and_dropped(project):
    project.edges(EDGES, "e.csv").run()
    project.query("q", PAIRS, follow=AT_RUN_TIME).query("all", kind="count", follow=AT_RUN_TIME).run()
    assert ran(project) == ["edge_columns", "view", "scc", "condense", "layers", "labels", "query:q", "query:all"]
    assert project.answers() == [True, False]

    project.query("q", {"src": ["b"], "dst": ["c"]}, follow=AT_RUN_TIME).run()
    assert ran(project) == ["query:q"]
    project.query("small", kind="closure", sources=["a"], follow="size < 5").run()
    assert ran(project) == ["edge_columns", "view", "query:small"]
    assert project.stage("query:small")["method"] == "search"
    assert project.cli(verb="status").returncode == 0

    project.run(queries={})
    assert not {"graphs", "edge_columns"} & {each.name for each in project.output.iterdir()}
    assert [each.name for each in (project.output / "stale").iterdir()] == ["results"]


def test_an_edit_of_a_column_alone_gives_a_new_view(project):
    project.edges(EDGES, "e.csv").query("q", PAIRS, follow=AT_RUN_TIME).run()
    project.edges(EDGES.replace("c,d,dev", "c,d,run"), "e.csv").run()
    assert project.answers() == [True, True]


def test_a_condition_sees_parallel_rows_before_they_are_merged(project):
    project.edges(EDGES, "e.csv", weight="size").query("q", PAIRS, kind="distance", follow=AT_RUN_TIME).run()
    assert project.columns("results/q")["distance"] == [6, None]


def test_avoided_files_are_told_apart_and_known_by_their_content(project, tmp_path_factory):
    project.edges(EDGES, "e.csv")
    for name, vertex in ("one", "b"), ("other", "c"):
        project.query(name, PAIRS, avoid={"path": project.write(f"{name}/ids.csv", f"id\n{vertex}\n")})
    run = project.run()
    assert (project.answers("one"), project.answers("other")) == ([False, False], [True, False])
    assert run.reaches("a", "c", avoid={"path": str(project.folder / "other/ids.csv")})

    moved = Project(shutil.copytree(project.folder, tmp_path_factory.mktemp("moved") / "job"))
    moved.config = project.config
    moved.write("one/ids.csv", "id\nd\n")
    moved.run()
    assert [name for name in ran(moved) if ":" in name] == ["query:one"]
    assert moved.answers("one") == [True, True]


def test_an_avoided_vertex_takes_its_negative_cycle_with_it():
    run = reachline.index({"source": [0, 1, 2, 0, 2], "target": [1, 2, 1, 3, 3], "w": [1, -2, 1, 9, 1]}, weight="w")
    assert run.query([(0, 3), (1, 3)], kind="distance", avoid=[1])["distance"].to_pylist() == [9, -1]
    with pytest.raises(reachline.BadInput, match=r"negative cycle 1 -> 2 -> 1"):
        run.query([(0, 3)], kind="distance", avoid=[0])


@pytest.mark.parametrize(
    ("column", "message"),
    [("size", "the edge 'a' -> 'b', column 'size'"), ("cost", "the vertex 'b', column 'cost': the weight is null")],
)
def test_a_weight_that_is_no_number_is_refused_with_its_place(project, column, message):
    project.edges("src,dst,size\na,b,big\n", "e.csv").query("q", kind="traverse", weight=column)
    assert message in project.refusal(vertices={"path": project.write("v.csv", "id,cost\na,1\n")})


def test_a_view_gets_shortcuts_of_its_own(project, monkeypatch):
    monkeypatch.setattr(shortcut_use, "_PAIR_COST", 100)  # as on a large graph
    sample = test_shortcuts.streets()
    project.edges({"src": sample.source, "dst": sample.target, "minutes": sample.weight})
    run = test_shortcuts.ask(project, 5000, weight="minutes", witness=True).run()
    assert project.stage("query:q")["by_shortcuts"] and "shortcuts" in ran(project)
    test_shortcuts.check(run["q"], sample)


def with_every_sort_of_view(project, order=200, edges=6000):
    random = np.random.default_rng(0)
    columns = dict(zip(("src", "dst"), random.integers(order, size=(2, edges)), strict=True))
    columns |= {name: random.integers(40, size=edges) for name in ("w", "t", "size")}
    project.write("e.parquet", columns, row_group_size=500)
    project.config["edges"] = {"path": "e.parquet", "weight": "w", "time": "t"}
    project.config["vertices"] = {
        "path": project.write("v.parquet", {"id": range(order), "cost": random.integers(9, size=order)})
    }
    few, hubs = {"sources": list(range(12)), "follow": "size < 3"}, {"where": "cost < 2"}
    project.query("follow", kind="traverse", timed=False, **few).query(
        "weight", kind="traverse", timed=False, weight="size", **few
    )
    project.query(
        "avoid", kind="traverse", timed=False, avoid=hubs, weight="cost", direction="backward", sources=few["sources"]
    )
    project.query("back", kind="closure", min_hops=1, same_time=True, **few).query(
        "timed", kind="count", avoid=hubs, max_wait=0, same_time=True
    )
    return project


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_shards_and_workers_change_no_answer(project, scheduler):
    whole = with_every_sort_of_view(project).run(output="whole")
    sharded = project.run(output="out", memory_limit=2 * tight(200), dask={"scheduler": scheduler, "workers": 2})
    assert min(count for name, count in shards(project).items() if name.startswith(("view:", "events:"))) > 1
    for name in project.config["queries"]:
        columns = [column for column in whole[name].column_names if column != "parent"]
        assert len(whole[name]) > 12 and sharded[name].select(columns) == whole[name].select(columns)


def test_a_view_that_only_weighs_the_edges_anew_shares_the_index(project):
    project.edges({"source": list("aab"), "target": list("bcc"), "km": [1, 5, 2]})
    project.query("q", {"source": ["a"], "target": ["c"]}, kind="distance", weight="km").run()
    assert [name.split(":")[0] for name in project.ran() if ":" in name] == ["view", "query"]
    assert project.columns("results/q")["distance"] == [3]


def test_the_round_trip_of_an_avoided_vertex_counts_if_it_is_the_best_path(project):
    project.edges({"source": list("abcc"), "target": list("baac"), "w": [1, -3, -1, 4]}, weight="w")
    keys = {"avoid": ["a", "c"], "witness": True}
    project.query("pairs", {"source": ["a", "c"], "target": ["a", "c"]}, kind="distance", **keys)
    for name in "trees", "nearest":
        project.query(name, kind="traverse", sources=["a", "c"], targets=["a"], nearest=name == "nearest", **keys)
    run = project.run()
    found = {
        name: [("".join(row["path"]), row["distance"]) for row in run[name].to_pylist()]
        for name in project.config["queries"]
    }
    assert found == {"pairs": [("aba", -2), ("c", 0)], "trees": [("aba", -2), ("ca", -1)], "nearest": [("aba", -2)]}
    assert project.cli(verb="verify").returncode == 0
