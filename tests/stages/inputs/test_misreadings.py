"""Each case of misreadings.yaml is read rightly in silence, or the run says why not, and its advice is safe."""

import bz2
import io
import lzma
import re
import zipfile
from pathlib import Path

import pytest
import yaml
import zstandard

from tests.advice import offers, outcome

CASES = yaml.safe_load(Path(__file__).with_name("misreadings.yaml").read_text("utf-8"))
DOUBTFUL = [name for name, case in CASES.items() if "says" in case or "warns" in case]


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("e.csv", content)
    return packed.getvalue()


PACKERS = {".zst": zstandard.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".zip": zipped}


def install(project, case):
    for name, content in case["files"].items():
        project.write(name, PACKERS[suffix](content.encode()) if (suffix := Path(name).suffix) in PACKERS else content)
    project.config["edges"] = {"path": next(iter(case["files"])), **case.get("edges", {})}
    if "query" in case:
        project.query("q", **case["query"])
    return project.config["edges"]


def graph_of(project):
    def shown(value):
        return ("/".join(map(str, value.values())) if isinstance(value, dict) else str(value)).replace(" ", "·")

    edges = [tuple(map(shown, edge[:2])) for edge in project.edge_list()]
    alone = set(map(shown, project.columns("vertices")["id"])) - {end for edge in edges for end in edge}
    return {*(f"{a}>{b}" for a, b in edges), *alone}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", CASES)
def test_it_is_read_rightly_or_the_run_says_why_not(project, name):
    edges, case = install(project, CASES[name]), CASES[name]
    remedy = case.get("remedy", {})
    if name in DOUBTFUL:
        said = " ".join(outcome(project, until="ingest")[0])
        assert re.search(pattern := case.get("says") or case["warns"], said)
        inspected = project.cli(verb="inspect")
        assert re.search(pattern, inspected.stdout + inspected.stderr)
        if "says" in case:
            assert re.search(pattern, project.refusal(until="ingest", strict=True))
        else:
            assert outcome(project, until="ingest", strict=True, force=True)[1]
        if case["graph"] == "refused":
            assert not outcome(project, until="ingest", strict=False)[1]
            return
        remedy = remedy or next(offer for offer in offers(said) if case["offer"] in offer)
        assert any(f"edges.{key}" in said for key in remedy)
    run = project.run(strict=True, edges=edges | remedy)
    assert [text for text in run.record["warnings"] if "with a null id" not in text] == []
    assert (
        project.answers() == case["reachable"] if "query" in case else graph_of(project) == set(case["graph"].split())
    )
    assert project.cli(verb="verify").returncode == 0


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", DOUBTFUL)
def test_each_remedy_that_is_offered_settles_its_doubt(project, name):
    edges, case = install(project, CASES[name]), CASES[name]
    graphs = []
    for message in outcome(project, until="ingest")[0]:
        for offer in offers(message):
            said, is_read = outcome(project, until="ingest", edges=edges | offer)
            assert message not in said, offer
            graphs += [graph_of(project)] if is_read and offer == case.get("remedy") else []
    assert all(graph == set(case["graph"].split()) for graph in graphs)
    if "columns" not in case.get("remedy", {"columns": 0}) and len(case["remedy"]) == 1:
        assert graphs, "the remedy is not among those offered"
