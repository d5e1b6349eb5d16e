"""`Run.draw`, read back from its SVG."""

import itertools
import re
from typing import NamedTuple
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reachline
from reachline.pipeline.display.labels import LETTERS, shortened
from reachline.pipeline.display.picture import PAGE_WIDTH
from reachline.pipeline.notebook.pictures import sketch_for
from tests.in_time import Walks, random_events
from tests.project import SMALL


class Vertex(NamedTuple):
    role: str
    left: float
    top: float
    right: float
    bottom: float
    hidden: list[str]


class Drawn:
    def __init__(self, picture):
        root, self.vertices = ElementTree.fromstring(picture._repr_svg_()), {}
        for group in (group for group in root.findall(".//{*}g") if group.get("class", "").startswith("vertex")):
            x, y, width, height = (float(group.find("{*}rect").get(key)) for key in ("x", "y", "width", "height"))
            label, *marks = ("".join(text.itertext()) for text in group.findall("{*}text"))
            self.vertices[label] = Vertex(group.get("class"), x, y, x + width, y + height, marks)
        self.edges, self.width = len(root.findall(".//{*}g[@class='edge']")), float(root.get("width"))
        self.heading = " ".join(text.text for text in root.findall("{*}text"))
        self.notes = [" ".join(text.itertext()) for text in root.findall(".//{*}text[@class='note']")]
        places = [(float(text.get("x")), float(text.get("y"))) for text in root.findall(".//{*}text[@class='note']")]
        assert all(abs(a[0] - b[0]) + abs(a[1] - b[1]) >= 14 for a, b in itertools.combinations(places, 2))
        for a, b in itertools.combinations(self.vertices.values(), 2):
            assert not (a.left < b.right and b.left < a.right and a.top < b.bottom and b.top < a.bottom)


def shown_graph(run, **keys):
    """With the sketch."""
    sketch = sketch_for(run, keys)
    names, graph = sketch["names"], nx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from((names[u], names[v]) for u, v in sketch["edges"])
    return graph, sketch


def index_of(edges):
    return reachline.index([(str(u), str(v)) for u, v in edges])


def test_a_picture_has_layers_cycles_marks_and_ids_as_text(tmp_path):
    odd = "<script>&\x1b"
    run = reachline.index({"source": [*SMALL["source"], odd], "target": [*SMALL["target"], "a"]})
    drawn = Drawn(picture := run.draw(sources=[odd], targets=["d"]))
    first, a, b, c, d = (drawn.vertices[name] for name in ("<script>&\\x1b", *"abcd"))
    assert (len(drawn.vertices), drawn.edges, drawn.heading) == (5, 5, "5 vertices, 5 edges source target cycle")
    assert (first.role, a.role, d.role) == ("vertex source", "vertex", "vertex target")
    assert first.right < a.left < b.left == c.left < d.left
    picture.save(tmp_path / "p.svg")
    assert (tmp_path / "p.svg").read_text() == picture._repr_svg_()
    assert Drawn(run.draw(sources="d", targets="a")).heading == "No vertex matches"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"sources": ["0", "1"]},
        {"targets": ["0", "1"], "max_hops": 2},
        {"sources": ["0"], "targets": ["999"]},
        {"sources": list(map(str, range(300))), "targets": ["998", "999"], "avoid": ["0", "500"]},
        {"sources": ["0", "1"], "targets": list(map(str, range(700, 1000)))},
    ],
)
def test_a_cut_off_picture_counts_what_it_hides_and_shows_each_end_with_a_route(keys):
    run = index_of(nx.gnp_random_graph(1000, 0.008, seed=0, directed=True).edges)
    drawn, (graph, sketch) = Drawn(run.draw(**keys)), shown_graph(run, **keys)
    whole = nx.DiGraph(zip(*run.query(kind="subgraph", **keys).to_pydict().values(), strict=True))
    assert f"Cut off: showing {len(drawn.vertices)} of " in drawn.heading and f"and {drawn.edges} of " in drawn.heading
    assert 10 < len(graph) <= 60 and set(graph.edges) <= set(whole.edges) and not list(nx.isolates(graph))
    for name, (into, out) in zip(sketch["names"], sketch["hidden"], strict=True):
        if name not in keys.get("avoid", ()):
            assert (into + graph.in_degree[name], out + graph.out_degree[name]) == (
                whole.in_degree[name],
                whole.out_degree[name],
            )
            assert drawn.vertices[name].hidden == [f"+{count}" for count in (into, out) if count]
    sources, targets = (set(keys.get(key, ())) & set(graph) for key in ("sources", "targets"))
    assert all(not sources or name in sources or nx.ancestors(graph, name) & sources for name in graph)
    assert all(not targets or name in targets or nx.descendants(graph, name) & targets for name in graph)
    assert all(set(ends) <= set(graph) for ends in (keys.get("sources", ()), keys.get("targets", ())) if len(ends) < 3)


def test_the_targets_share_the_room_however_popular_the_nearest_is():
    edges = [(f"app{n}", "near") for n in range(200)]
    edges += [
        step for k in range(5) for n in range(20) for step in [(f"app{n}-{k}", f"lib{k}"), (f"lib{k}", f"far{k}")]
    ]
    targets, run = ["near", *(f"far{k}" for k in range(5))], index_of(edges)
    keys = {"sources": [u for u, _ in edges if u.startswith("app")], "targets": targets}
    graph, _ = shown_graph(run, **keys)
    shares = [len(nx.ancestors(graph, target)) for target in targets]
    assert min(shares) >= max(shares) - 2 >= 3
    assert re.search(r"\d+ of 300 sources and 6 of 6 targets, each with a route", Drawn(run.draw(**keys)).heading)


def test_a_large_cycle_is_laid_out_by_hops_and_has_the_route_of_path():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9)).to_directed()
    run = index_of(graph.edges)
    for target in "40", "12", "60":
        drawn, route = Drawn(run.draw(sources=["0"], targets=[target])), run.path("0", target)
        places = [(drawn.vertices[name].left, drawn.vertices[name].top) for name in route]
        assert any(all(a[axis] < b[axis] for a, b in itertools.pairwise(places)) for axis in (0, 1))


def test_a_route_too_long_to_show_keeps_its_ends():
    drawn = Drawn(index_of(itertools.pairwise(range(500))).draw(sources=["0"], targets=["499"]))
    assert ({"0", "499"} < set(drawn.vertices), drawn.notes) == (True, [f"{500 - len(drawn.vertices)} more"])


@pytest.mark.parametrize("length", [6, 40])
def test_a_long_chain_of_long_names_fits_the_page(length):
    names = [f"a-package-with-a-long-name-{number}" for number in range(length)]
    drawn = Drawn(index_of(itertools.pairwise(names)).draw())
    assert (set(drawn.vertices), drawn.width <= PAGE_WIDTH) == (set(names), True)


def test_labels_lose_what_they_share():
    stems = "transaction_tmp", "tender_transaction_tmp", "order_tmp"
    names = [f"model.shopify_source.stg_shopify__{stem}" for stem in stems]
    labels = shortened(names)
    assert all(label.endswith(stem) and len(label) <= LETTERS for label, stem in zip(labels, stems, strict=True))


@given(
    st.lists(st.lists(st.sampled_from(["a" * 20, "b", ".", "…", "c_", "ab" * 9]), max_size=9).map("".join), max_size=8)
)
def test_names_that_differ_get_labels_that_differ(names):
    labels = shortened(names)
    assert len(set(labels)) == len(set(names)) == len(set(zip(names, labels, strict=True)))


@pytest.fixture(scope="module")
def timed():
    events = random_events(1, 300, 1500, 400)
    columns = dict(zip(("src", "dst", "t"), np.array(events).T, strict=True))
    return reachline.index(columns, time="t"), Walks(events)


@pytest.mark.parametrize(
    "keys",
    [
        {"sources": [0]},
        {"targets": [5, 6]},
        {"sources": [0], "targets": [5]},
        {"sources": [0, 1, 2], "targets": [5, 6]},
    ],
)
def test_with_times_it_shows_only_routes_in_time(timed, keys):
    (run, walks), (graph, sketch) = timed, shown_graph(timed[0], **keys)
    names = list(map(int, sketch["names"]))
    events = [
        (names[u], names[v], int(t))
        for (u, v), times in zip(sketch["edges"], sketch["times"], strict=True)
        for t in times.split()
    ]
    assert events and set(events) <= walks.events
    shown = Walks(events)
    sources, targets = keys.get("sources", names), keys.get("targets", names)
    assert all(set(shown[source]) & set(targets) for source in sources if source in names)
    assert all(any(target in shown[source] for source in sources) for target in targets if target in names)
    assert Drawn(run.draw(**keys)).heading.startswith("The earliest routes in time")
    if keys == {"sources": [0], "targets": [5]}:
        assert names == run.path(0, 5) and len(graph.edges) == len(names) - 1
    assert "It ignores the times" in Drawn(run.draw(timed=False, **keys)).heading


def test_a_route_is_drawn_with_its_times(timed):
    run, walks = timed
    drawn = Drawn(run.draw(route=(route := run.path(0, 5))))
    assert list(drawn.vertices) == list(map(str, route)) and drawn.heading.startswith(
        f"A route of {len(route) - 1} hops"
    )
    times = list(map(int, drawn.notes))
    walks.check_witness({"path": route, "times": times, "arrival": walks[0][5]}, 0, 5)


def test_a_route_must_be_a_path():
    edges = {"src": list("abca"), "dst": list("bcaa"), "t": [3, 2, 5, 1], "dev": [False, True, False, False]}
    run = reachline.index(edges, time="t", keep=["dev"])
    assert "No path in time takes it" in Drawn(run.draw(route=list("abc"))).heading
    assert [Drawn(run.draw(route=list(each), timed=False)).edges for each in ("a", "aa", "abca")] == [0, 1, 3]
    for keys, cause in [
        ({"route": ["a", "c"]}, "'a' has no edge to 'c'"),
        ({"route": ["b", "b"]}, "'b' has no edge to 'b'"),
        ({"route": list("abc"), "follow": "NOT dev"}, "'b' has no edge to 'c' for which follow holds"),
        ({"route": list("abc"), "avoid": ["b"]}, "through 'b', which is avoided"),
        ({"route": ["a", "z"]}, "'z' is not an id"),
        ({"route": None}, "there is no path"),
        ({"route": "ab"}, "no list of ids"),
        ({"route": ["a"], "sources": ["a"]}, "sources.* cannot be used with it"),
    ]:
        with pytest.raises(reachline.BadInput, match=cause):
            run.draw(**keys)


@pytest.mark.parametrize(
    ("keys", "sources", "targets", "title"),
    [
        ({"sources": ["a", "b"], "targets": ["b"]}, "ab", "b", "to 1 target"),
        ({"sources": ["a", "b"], "targets": ["b", "c"]}, "ab", "bc", "to 2 targets"),
        ({"sources": ["a", "c"]}, "ac", "", "to 2 vertices"),
        ({"targets": ["b", "c"]}, "", "bc", "from 2 vertices"),
    ],
)
def test_an_end_that_another_reaches_in_time_keeps_its_route_and_its_mark(keys, sources, targets, title):
    drawn = Drawn(reachline.index({"src": ["a", "b"], "dst": ["b", "c"], "t": [1, 2]}, time="t").draw(**keys))
    marked = ("".join(sorted(k for k, v in drawn.vertices.items() if role in v.role)) for role in ("source", "target"))
    assert (*marked, title in drawn.heading) == (sources, targets, True)
    assert drawn.edges == len(drawn.notes) == len(drawn.vertices) - 1 > 0


def test_edges_between_the_same_vertices_each_show_their_time():
    run = reachline.index({"src": list("abbb"), "dst": list("babc"), "t": [1, 4, 2, 3]}, time="t")
    assert Drawn(run.draw(route=list("abba"))).notes == ["1", "2", "4"]


def test_an_avoided_vertex_that_is_drawn_twice_counts_once():
    run = index_of(["ab", "bc"])
    assert repr(run.draw(sources=["a", "b"], targets=["b", "c"], avoid=["b"])).endswith("3 vertices, 2 edges>")
