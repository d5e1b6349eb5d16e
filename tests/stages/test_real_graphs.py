"""The graphs of REACHLINE_DATA, through the command, as they are and converted to Parquet."""

import numpy as np
import pytest
from scipy import io, sparse
from scipy.sparse import csgraph

from tests.graphs import read_real

# Vertices, edges, components where they are known, and the largest.
KNOWN = {
    "snap/wiki-Vote.txt.gz": (7115, 103_689, 5816, 1300),
    "snap/p2p-Gnutella04.txt": (10_876, 39_994, None, 4317),
    "snap/email-Eu-core.txt.gz": (1005, 25_571, None, 803),
    "grail/sample.gra": (11, 15, 11, 1),
    "grail/arXiv_sub_6000-1.gra": (6000, 66_707, 6000, 1),
    "grail/go_sub_6793.gra": (6793, 13_361, 6793, 1),
    "grail/kegg_dag_uniq.gra": (3617, 3908, 3617, 1),
    "grail/citeseer.scc.gra.gz": (693_947, 312_282, 693_947, 1),
    "dimacs/rome99.gr": (3353, 8870, 1, 3353),
    "matrix-market/west0067.mtx": (67, 294, 1, 67),
}


def by_size(names):
    return [pytest.param(name, marks=[pytest.mark.slow] * (KNOWN[name][0] > 100_000)) for name in names]


def check_known_answer(project, name):
    vertices, edges, components, largest = KNOWN[name]
    ingest, scc = project.stage("ingest"), project.stage("scc")
    assert ingest["vertices"] == vertices
    assert edges in (ingest["input_rows"], ingest["edges"])  # some files repeat edges
    assert max(project.columns("components")["size"]) == largest
    assert components in (None, scc["components"])


@pytest.mark.parametrize("name", by_size(KNOWN))
def test_every_file_runs_as_it_is(project, data, name):
    project.config["edges"] = {"path": str(data / name)}
    done = project.cli()
    assert (done.returncode, done.stderr) == (0, "")
    check_known_answer(project, name)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", by_size([name for name in KNOWN if name.startswith(("snap", "grail"))]))
def test_partition_and_pairs_from_parquet_are_scipys(project, data, name):
    sample, random = read_real(data / name), np.random.default_rng(0)
    sources = random.choice(sample.source, 40)
    reaches = sample.hops(sources) < np.inf
    row, target = np.nonzero(reaches | (random.random(reaches.shape) < 2000 / sample.order))
    sample.install(project).query("q", {"src": sources[row], "dst": target})
    assert project.cli().returncode == 0
    check_known_answer(project, name)
    assert np.array_equal(project.columns("components")["component"], sample.partition())
    assert np.array_equal(project.answers(), reaches[row, target])


def test_grails_own_sample_queries(project, data):
    project.query("q", path=str(data / "grail/sample.test")).run(edges={"path": str(data / "grail/sample.gra")})
    assert project.answers() == np.loadtxt(data / "grail/sample.test", int)[:, 2].astype(bool).tolist()


def test_graphalytics_bfs_and_sssp(project, data):
    stem = str(data / "graphalytics/example-directed")
    project.query("BFS", kind="traverse", sources=[1], weighted=False).query("SSSP", kind="traverse", sources=[1])
    project.run(edges={"path": stem + ".e", "weight": "weight"}, vertices={"path": stem + ".v"})
    for name, column in (("BFS", "hops"), ("SSSP", "distance")):
        expected = {int(vertex): length for vertex, length in np.loadtxt(f"{stem}-{name}") if length < 1e18}
        found = project.columns(f"results/{name}")
        assert dict(zip(found["id"], found[column], strict=True)) == pytest.approx(expected, rel=1e-14)


def test_distances_in_rome_are_scipys(project, data):
    lines = (data / "dimacs/rome99.gr").read_text().splitlines()
    arcs = sorted((tuple(map(int, line.split()[1:])) for line in lines if line.startswith("a")), reverse=True)
    lightest = {(source, target): metres for source, target, metres in arcs}
    matrix = sparse.csr_array((list(lightest.values()), tuple(zip(*lightest, strict=True))), shape=(3354, 3354))
    source, target = np.random.default_rng(0).integers(1, 3354, size=(2, 2000))
    project.query("q", {"source": source, "target": target}, kind="distance", witness=True)
    project.run(edges={"path": str(data / "dimacs/rome99.gr"), "weight": "weight"})
    found = project.columns("results/q")
    assert found["distance"] == csgraph.dijkstra(matrix, indices=source)[np.arange(2000), target].tolist()
    assert found["distance"] == [matrix[path[:-1], path[1:]].sum() if path[1:] else 0 for path in found["path"]]


def test_matrix_market_values_are_scipys(project, data):
    project.run(edges={"path": str(data / "matrix-market/west0067.mtx"), "weight": "weight"})
    matrix = io.mmread(data / "matrix-market/west0067.mtx")
    assert project.edge_list() == sorted(zip(matrix.row + 1, matrix.col + 1, matrix.data, strict=True))
