"""Git repositories that a test or a benchmark makes, with git itself as the judge of merge bases."""

import gzip
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

import networkx as nx


class Repository:
    def __init__(self, folder: Path, parents: Sequence[Sequence[int]]) -> None:
        """`parents` has a list for each commit, of the numbers of earlier ones."""
        self.folder = folder
        folder.mkdir(parents=True)
        self.git("init", "--quiet", "--bare")
        script = []
        for number, own in enumerate(parents):
            script += [f"commit refs/heads/c{number}", f"mark :{number + 1}"]
            script += [f"committer Test <test@example.org> {1_600_000_000 + number} +0000", "data 0"]
            script += [f"{'merge' if place else 'from'} :{parent + 1}" for place, parent in enumerate(own)]
        self.git("fast-import", "--quiet", f"--export-marks={folder / 'marks'}", given="\n".join(script) + "\n")
        marks = dict(line.split() for line in (folder / "marks").read_text().splitlines())
        self.hashes = [marks[f":{number + 1}"] for number in range(len(parents))]

    def git(self, *arguments: str, given: str | None = None) -> str:
        """`git merge-base` exits with 1 if it finds none."""
        environment = os.environ | {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_SYSTEM": os.devnull}
        done = subprocess.run(
            ["git", *arguments], cwd=self.folder, input=given, capture_output=True, text=True, env=environment
        )
        assert done.returncode in (0, 1) and not done.stderr, done.stderr
        return done.stdout

    def merge_bases(self, one: str, other: str) -> list[str]:
        return sorted(self.git("merge-base", "--all", one, other).split())


def real_history(data: Path) -> list[list[int]]:
    """The parents of each commit of CuPy, in the form that a `Repository` takes."""
    lines = map(str.split, gzip.decompress((data / "git/cupy-parents.txt.gz").read_bytes()).decode().splitlines())
    graph = nx.DiGraph((commit, parent) for commit, *parents in lines for parent in parents)
    number = {commit: place for place, commit in enumerate(list(nx.topological_sort(graph))[::-1])}
    return [[number[parent] for parent in graph[commit]] for commit in number]
