"""`follow` and `avoid` in a `Run`'s questions and in `ask`, and which views a `Run` keeps."""

import pandas as pd
import pytest

import reachline
from reachline.pipeline.notebook import views
from reachline.stages.query.view import edges as view_edges
from tests.project import command

# app -> lib -> tls; app -> test -> tls, for development; lib -> log -> tls
EDGES = {
    "source": ["app", "lib", "app", "test", "lib", "log"],
    "target": ["lib", "tls", "test", "tls", "log", "tls"],
    "scope": ["run", "dev", "dev", "dev", "run", "run"],
    "size": [1, 1, 1, 9, 1, 1],
}
VERTICES = {"id": ["app", "lib", "log"], "owner": ["shop", "core", "ops"]}
AT_RUN_TIME = "scope = 'run'"


@pytest.fixture
def run():
    return reachline.index(EDGES, vertices=VERTICES, weight="size", keep=["scope", "owner"])


@pytest.fixture
def built(monkeypatch):
    """The views that have been built, by their conditions."""
    found, build = [], view_edges.run
    monkeypatch.setattr(view_edges, "run", lambda job, view: found.append(view.settings.follow) or build(job, view))
    return found


def test_every_single_question_takes_both(run):
    assert run.path("app", "tls", follow=AT_RUN_TIME) == ["app", "lib", "log", "tls"]
    assert run.path("app", "tls", avoid=["lib"], weighted=True) == ["app", "test", "tls"]
    assert run.path("lib", "lib", avoid=["lib"]) == ["lib"]
    assert run.path("app", "tls", follow=AT_RUN_TIME, max_hops=2) is None
    assert not run.reaches("app", "tls", follow=AT_RUN_TIME, avoid={"where": "owner = 'ops'"})
    assert run.descendants("app", avoid=["lib", "app"]) == ["app", "lib", "test", "tls"]
    assert run.ancestors("tls", follow=AT_RUN_TIME, avoid=pd.DataFrame({"id": ["lib"]})) == ["lib", "log", "tls"]
    many = run.reaches_many([("app", "test"), ("app", "log"), ("app", "?")], follow=AT_RUN_TIME, avoid=["log"])
    assert many["reachable"].to_pylist() == [False, True, False]
    assert run.path("app", "tls") == ["app", "lib", "tls"]
    assert "test" not in run.draw(sources=["app"], follow=AT_RUN_TIME)._repr_svg_()


def test_a_view_is_built_once_for_all_questions(run, built):
    for _ in range(2):
        run.descendants("app", follow=AT_RUN_TIME), run.reaches("app", "tls", follow=AT_RUN_TIME)
        assert run.query(kind="count", follow=AT_RUN_TIME)["count"].to_pylist() == [4, 3, 2, 1, 1]
    assert built == [AT_RUN_TIME]


def test_an_avoided_frame_is_known_by_its_content(run, built):
    answers = [run.reaches("app", "log", avoid=pd.DataFrame({"id": [name]})) for name in ("lib", "test", "lib")]
    assert (answers, len(built)) == ([False, True, False], 2)


def test_the_view_that_was_used_longest_ago_is_forgotten(run, built, monkeypatch):
    monkeypatch.setattr(views, "_MOST_VIEWS", 2)
    dev, both = "scope = 'dev'", "scope <> ''"
    answers = [
        run.reaches("lib", "log", follow=each) for each in (AT_RUN_TIME, dev, AT_RUN_TIME, both, AT_RUN_TIME, dev)
    ]
    assert (answers, built) == ([True, False, True, True, True, False], [AT_RUN_TIME, dev, both, dev])


def test_a_column_that_is_not_stored_is_refused_with_the_key_that_stores_it(run):
    with pytest.raises(reachline.BadInput, match=r"follow names 'size', which is no stored column.*edges\.keep"):
        run.reaches("app", "tls", follow="size < 5")
    with pytest.raises(reachline.BadInput, match="follow names 'scoop', which is no column: the edges have 'source'"):
        run.query(kind="count", follow="scoop = 1")
    with pytest.raises(reachline.BadInput, match=r"vertices\.keep"):
        reachline.index(EDGES, vertices=VERTICES).query(kind="count", sources={"where": "owner = 'ops'"})
    with pytest.raises(
        reachline.BadInput, match=r"keep names 'x', which is no column: the edges have .*; the vertices have"
    ):
        reachline.index(EDGES, vertices=VERTICES, keep="x")


def test_ask_uses_the_view_of_the_output_or_makes_its_own(project, built):
    project.edges(EDGES).query("q", {"source": ["app"], "target": ["tls"]}, follow=AT_RUN_TIME).run()
    assert (
        command("ask", project.output, "app", "tls", "--follow", AT_RUN_TIME).stdout
        == "yes: app -> lib -> log -> tls\n"
    )
    assert built == [AT_RUN_TIME]
    refused = command("ask", project.output, "app", "tls", "--avoid", "lib", "--avoid", "test")
    assert (refused.stdout, refused.stderr) == ("no: app does not reach tls that way\n", "")
    assert "'lob' is not an id" in command("ask", project.output, "app", "tls", "--avoid", "lob").stderr
