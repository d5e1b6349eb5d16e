"""Merge bases and chokepoints, against git and rustworkx."""

import shutil
from collections import Counter
from functools import partial

import numpy as np

import reachline
from benchmarks.analysts import debian_edges
from benchmarks.harness import Bench, print_table, require_equal, seconds, stopwatch, versus
from benchmarks.histories import Repository, real_history

_GIT_PAIRS = 300


def merge_bases(bench: Bench) -> None:
    """Git's time is for a sample of the pairs, less that of as many calls for a commit and itself, and scaled up."""
    if bench.data is None or not shutil.which("git"):
        print("\nMerge bases need git, and the real graphs in REACHLINE_DATA")
        return
    shutil.rmtree(folder := bench.folder / "repository", ignore_errors=True)
    repository, random = Repository(folder, parents := real_history(bench.data)), np.random.default_rng(0)
    repository.git("commit-graph", "write", "--reachable")
    hashes, count = np.array(repository.hashes), bench.scaled(100_000)
    edges = [(hashes[commit], hashes[parent]) for commit, own in enumerate(parents) for parent in own]
    merged = np.array([own[:2] for own in parents if len(own) > 1])
    choices = {"Any two commits": random.integers(len(hashes), size=(count, 2)), "The parents of a merge": merged}

    def by_git(pairs: list[list[str]]) -> list[list[str]]:
        return [repository.merge_bases(*pair) for pair in pairs]

    def ours(pairs: dict[str, list[str]]) -> list[list[str]]:
        return list(reachline.index(edges).query(pairs, kind="common")["common"][:_GIT_PAIRS].to_pylist())

    rows = []
    for name, numbers in choices.items():
        pairs = hashes[random.permutation(numbers)]
        some, asked = pairs[:_GIT_PAIRS].tolist(), {"source": pairs[:, 0].tolist(), "target": pairs[:, 1].tolist()}
        require_equal(np.array(list(map(str, ours(asked)))), np.array(list(map(str, by_git(some)))), "git")
        calls = {"git": partial(by_git, some), "start": partial(by_git, [[one, one] for one, _ in some])}
        times = bench.medians(
            {key: partial(stopwatch, call) for key, call in (calls | {"ours": partial(ours, asked)}).items()}
        )
        theirs = (times["git"] - times["start"]) * len(pairs) / len(some)
        rows.append([name, f"{len(pairs):,}", seconds(theirs), versus(times["ours"], theirs)])
    header = ["Pairs", "Number", "`git merge-base --all` (sampled)", "`index` and `query`"]
    print_table(f"`common` in the history of CuPy: {len(hashes):,} commits", header, rows)


def chokepoints(bench: Bench) -> None:
    """Both sides have their graph loaded. rustworkx's time is that of its dominators alone, without the counting."""
    import rustworkx

    if not (edges := list(debian_edges())):
        print("\nChokepoints need Debian's package lists: run apt-get update")
        return
    names, ends = np.unique(edges, return_inverse=True)
    dependents, random = np.bincount(ends[:, 1], minlength=len(names)), np.random.default_rng(0)
    is_library = np.char.startswith(names, "lib")
    applications = random.choice(np.flatnonzero((dependents == 0) & ~is_library), 1000, replace=False).tolist()
    libraries = np.argsort(-dependents * is_library, kind="stable")[:100].tolist()
    (graph := rustworkx.PyDiGraph()).extend_from_edge_list(list(map(tuple, ends[:, ::-1].tolist())))
    sets = {"sources": names[applications].tolist(), "targets": names[libraries].tolist()}
    ours = partial(reachline.index(edges).query, kind="chokepoints", **sets)

    def theirs() -> list[dict[int, int]]:
        return [rustworkx.immediate_dominators(graph, library) for library in libraries]

    expected = Counter[str]()
    for library, dominator in zip(libraries, theirs(), strict=True):
        for vertex in dominator.keys() & applications:
            while (vertex := dominator[vertex]) != library:
                expected[names[vertex]] += 1
    found = np.array([(row["id"], row["pairs"]) for row in ours().to_pylist()])
    require_equal(found, np.array(sorted(expected.items())), "rustworkx")
    peer, own = bench.medians({each: partial(stopwatch, each) for each in (theirs, ours)}).values()
    title = f"`chokepoints` between 1,000 applications and the 100 most used libraries of Debian: {len(found):,} rows"
    print_table(title, ["rustworkx", "`run.query`"], [[seconds(peer), versus(own, peer)]])
