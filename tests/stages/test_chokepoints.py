"""`kind: chokepoints`, against NetworkX's dominators."""

import gzip
import json
from collections import Counter

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given

import reachline
from reachline.pipeline.output.store import Store
from tests.fuzzing import examples
from tests.graphs import graphs, random_graph


def by_dominators(graph, sources, targets):
    counts = Counter()
    for source in sources:
        dominator = nx.immediate_dominators(graph, source)
        for vertex in (dominator.keys() & set(targets)) - {source}:
            while (vertex := dominator[vertex]) != source:
                counts[vertex] += 1
    return sorted(counts.items())


def check_against_networkx(sample, sources, targets):
    run = reachline.index({"source": sample.source, "target": sample.target}, vertices=range(sample.order))
    found = run.query(kind="chokepoints", sources=list(sources), targets=list(targets)).to_pydict()
    assert list(zip(found["id"], found["pairs"], strict=True)) == by_dominators(sample.networkx(), sources, targets)
    return found


@pytest.mark.parametrize("backward", [0, 0.05, 0.5])
@pytest.mark.parametrize("sizes", [(100, 250), (250, 100)])
def test_from_either_side_in_several_tasks(backward, sizes):
    sources, targets = (np.random.default_rng(size).choice(400, size, replace=False).tolist() for size in sizes)
    assert len(check_against_networkx(random_graph(2, 400, 800, backward), sources, targets)["id"]) > 20


@examples(40)
@given(graphs(max_order=40))
def test_random_graphs(sample):
    check_against_networkx(sample, range(sample.order), range(sample.order))


def test_a_real_bill_of_materials(project, data):
    """With the other questions that add something up on it."""
    document = json.loads(gzip.decompress((file := data / "cyclonedx/dropwizard-1.3.15.json.gz").read_bytes()))
    graph = nx.DiGraph((each["ref"], other) for each in document["dependencies"] for other in each.get("dependsOn", ()))
    (root, *_), leaves = nx.topological_sort(graph), [vertex for vertex in graph if not graph.out_degree(vertex)]
    project.config["edges"] = {"path": str(file)}
    project.query("cuts", kind="chokepoints", targets=leaves).query("paths", kind="rollup", sources=[root])
    run = project.query("deepest", kind="traverse", longest=True, nearest=True).run()

    assert list(zip(*run["cuts"].to_pydict().values(), strict=True)) == by_dominators(graph, graph, leaves) != []
    for row in run["paths"].to_pylist():
        assert row["value"] == len(list(nx.all_simple_paths(graph, root, row["id"])))
    assert max(run["deepest"]["hops"].to_pylist()) == nx.dag_longest_path_length(graph) > 2
    assert project.cli(verb="verify").returncode == 0


def test_the_summary_and_a_row_that_is_missing(project, monkeypatch):
    project.edges(
        {
            "source": ["app", "cli", "http", "http", "app", "zlib"],
            "target": ["http", "http", "tls", "zlib", "zlib", "c"],
        }
    )
    done = project.query("q", kind="chokepoints", sources=["app", "cli"], targets=["tls", "c"]).cli()
    assert project.columns("results/q") == {"id": ["http", "zlib"], "pairs": [3, 2]}
    assert "2 chokepoints on 4 reachable pairs" in done.stdout
    assert project.stage("query:q")["spread"]["bars"] == [["http", 3], ["zlib", 2]]

    monkeypatch.setattr(Store, "damage", lambda store, build: None)  # the checksums would find any change
    (part,) = (project.output / "results/q").iterdir()
    pq.write_table(pa.table({"id": ["http"], "pairs": [3]}), part)
    assert "results/q lacks 'zlib', which cuts off 2 pairs" in project.cli(verb="verify").stderr
