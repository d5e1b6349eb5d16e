from typing import NamedTuple


class GraphKind(NamedTuple):
    function: str  # in graphs.py
    vertices: int  # the default
    degree: float | None  # the default number of edges for each vertex; None where the shape fixes it
    summary: str


GRAPH_KINDS = {
    "random-dag": GraphKind("random_dag", 1_000_000, 5, "uniform edges along a hidden order"),
    "dense-dag": GraphKind("random_dag", 250_000, 50, "the same, as dense as in Quer's Table 2"),
    "citation-dag": GraphKind("citation_dag", 1_000_000, 4.4, "papers cite recent and much-cited older ones"),
    "hard-citation-dag": GraphKind("hard_citation_dag", 1_000_000, 4.4, "the same, with no liking for recent ones"),
    "event-dag": GraphKind("event_dag", 1_000_000, None, "the ends of transfers, joined along each account's timeline"),
    "commit-dag": GraphKind("commit_dag", 1_000_000, None, "deep and narrow: branches and merges"),
    "build-dag": GraphKind("build_dag", 1_000_000, 5, "100 levels, each depending on the few below"),
    "uniform": GraphKind("uniform", 1_000_000, 12, "uniform random edges, with cycles"),
    "partly-cyclic": GraphKind("partly_cyclic", 400_000, 25, "as random-dag, with the middle half strongly connected"),
    "rmat": GraphKind("rmat", 2**20, 12_000_000 / 2**20, "R-MAT with the Graph 500 parameters"),
    "hard-rmat": GraphKind("hard_rmat", 2**20, 12_000_000 / 2**20, "R-MAT with the shares 0.45, 0.15, 0.15 and 0.25"),
    "ssca2": GraphKind("ssca2", 1_000_000, None, "cliques, linked mostly to near ones, like SSCA#2"),
    "grid": GraphKind("grid", 1_000_000, None, "a square, with edges both ways"),
    "chain": GraphKind("chain", 1_000_000, None, "one path"),
    "cycle-chain": GraphKind("cycle_chain", 1_000_000, None, "a path of triangles"),
}
