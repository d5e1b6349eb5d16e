"""configs/debian.yaml on this machine's own list of packages, against NetworkX."""

import csv
import re
import shutil
import subprocess

import networkx as nx
import pytest

import reachline
from tests.project import ROOT

SECTIONS = {"editors", "games", "graphics", "mail", "sound", "video", "web"}
RELATIONS = {"exposed": ("Pre-Depends", "Depends", "Recommends"), "exposed-for-sure": ("Pre-Depends", "Depends")}


def exposures(text, relations):
    """The graph, and the hops of each (application, maintainer, package, flaw)."""
    graph, maintainers = nx.MultiDiGraph(), {}
    for paragraph in text.strip().split("\n\n"):
        fields = dict(line.split(": ", 1) for line in paragraph.splitlines() if re.match(r"\S+: ", line))
        graph.add_node(name := fields["Package"])
        maintainers |= {name: fields["Maintainer"]} if fields.get("Section") in SECTIONS else {}
        for relation in filter(fields.get, relations):
            graph.add_edges_from(
                (name, re.split("[ :]", each)[0], relation, {}) for each in re.split(r", | \| ", fields[relation])
            )
    with (ROOT / "configs/data/flaws.csv").open() as file:
        flaws = list(csv.reader(file))[1:]
    return graph, {
        (source, maintainers[source], package, flaw): hops
        for package, flaw in flaws
        for source, hops in nx.single_target_shortest_path_length(graph, package).items()
        if source in maintainers
    }


def keyed(rows):
    return {(row["source"], row["maintainer"], row["id"], row["flaw"]): row for row in rows.to_pylist()}


@pytest.mark.slow
def test_one_config_finds_the_exposed_applications_and_what_has_changed(tmp_path):
    text = subprocess.check_output(["apt-cache", "dumpavail"], text=True) if shutil.which("apt-cache") else ""
    if "\nPackage: gimp\n" not in text:
        pytest.skip("it needs Debian's package lists")
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    # On the second night one game has a new dependency, and WebP has lost the packages that named it.
    edited = text.replace("\nPackage: 2048\n", "\nPackage: 2048\nPre-Depends: libcurl4\n").replace(
        ", libwebp7 ", ", libwebp8 "
    )
    before = {name: {} for name in RELATIONS}
    for night in text, edited:
        (tmp_path / "configs/data/Packages").write_text(night)
        run = reachline.run(tmp_path / "configs/debian.yaml")
        for name, relations in RELATIONS.items():
            (graph, now), rows, old = exposures(night, relations), keyed(run[name]), before[name]
            assert {key: row["hops"] for key, row in rows.items()} == now
            for row in rows.values():
                assert all(map(graph.has_edge, row["path"], row["path"][1:], row["path_relation"]))
                assert (row["path"][0], row["path"][-1], len(row["path_relation"])) == (
                    row["source"],
                    row["id"],
                    row["hops"],
                )
            expected = dict.fromkeys(now.keys() - old.keys(), "added") | dict.fromkeys(
                old.keys() - now.keys(), "removed"
            )
            expected |= {key: "changed" for key in now.keys() & old.keys() if now[key] != old[key]}
            assert {key: row["change"] for key, row in keyed(run[f"changes/{name}"]).items()} == expected
            assert set(expected.values()) >= ({"added", "removed"} if old else {"added"})
            before[name] = now
