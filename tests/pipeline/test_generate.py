import networkx as nx
import pyarrow.parquet as pq
import pytest

from reachline.pipeline.generate import files
from reachline.pipeline.generate.files import settings_from_options, write_generated
from reachline.pipeline.generate.kinds import GRAPH_KINDS
from tests.project import SMALL, command


def rows(path):
    return list(zip(*pq.read_table(path).to_pydict().values(), strict=True))


@pytest.mark.parametrize("in_chunks", [False, True])
@pytest.mark.parametrize("kind", GRAPH_KINDS)
def test_each_kind_has_its_shape_and_its_positive_pairs_are_positive(tmp_path, monkeypatch, kind, in_chunks):
    if in_chunks:
        monkeypatch.setattr(files, "WHOLE_EDGES", 0)
        monkeypatch.setattr(files, "PART_ROWS", 2000)
    for name, seed in (("one", 0), ("same", 0), ("other", 1)):
        options = {
            "kind": kind,
            "folder": str(tmp_path / name),
            "vertices": 1024,
            "pairs": 200,
            "positive": 1,
            "seed": seed,
        }
        write_generated(settings_from_options(options))
    edges, pairs = rows(tmp_path / "one/edges.parquet"), rows(tmp_path / "one/pairs.parquet")
    graph = nx.DiGraph(edges)

    assert edges == rows(tmp_path / "same/edges.parquet") != rows(tmp_path / "other/edges.parquet")
    assert 700 < len(graph) <= 1024
    assert nx.is_directed_acyclic_graph(graph) == (kind.endswith("dag") or kind == "chain")
    assert 0.3 < sum(source < target for source, target in edges) / len(edges) < 0.7, "the ids are not shuffled"
    assert len(pairs) == 200
    assert all(nx.has_path(graph, *pair) for pair in pairs)
    if degree := GRAPH_KINDS[kind].degree:
        assert len(edges) == round(1024 * degree)


def test_string_ids_and_weights(tmp_path):
    assert command("generate", "grid", tmp_path, "--vertices", 9, "--weights", "--string-ids").returncode == 0
    edges = rows(tmp_path / "edges.parquet")
    assert nx.is_isomorphic(nx.DiGraph(edge[:2] for edge in edges), nx.grid_2d_graph(3, 3).to_directed())
    assert all(source.startswith("node-") and 1 <= weight <= 255 for source, _, weight in edges)


def test_pairs_for_a_graph_of_ones_own_which_is_never_replaced(project):
    graph = project.folder / project.write("edges.parquet", SMALL)
    assert command("generate", "pairs", project.folder, "--graph", graph, "--pairs", 99).returncode == 0
    assert {end for pair in rows(project.folder / "pairs.parquet") for end in pair} == set("abcde")
    refused = command("generate", "chain", project.folder)
    assert (refused.returncode, pq.read_table(graph).to_pydict()) == (2, SMALL)
    assert "was not generated" in refused.stderr
