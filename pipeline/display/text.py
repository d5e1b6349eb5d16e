"""Wording that the terminal, the report and the notebook share."""

from collections.abc import Mapping

from reachline.stages.query.kind import ResultFacts
from reachline.stages.shared.rules.errors import counted


def printable(text: object) -> str:
    """The text with control characters spelt out, so that an id or a file name cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def duration(seconds: float) -> str:
    if seconds >= 120:
        return f"{seconds // 60:.0f} min {seconds % 60:.0f} s"
    return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.1f} s"


def graph_counts(stages: Mapping[str, Mapping[str, object]]) -> list[tuple[int, str]]:
    """The graph's size as numbers and their nouns, from the facts of the stages that have finished."""
    wanted = [
        ("ingest", "vertices", "vertex", "vertices"),
        ("ingest", "edges", "edge", "edges"),
        ("scc", "components", "component", "components"),
        ("layers", "cyclic_components", "cyclic component", "cyclic components"),
        ("layers", "layers", "layer", "layers"),
    ]
    known = ((stages.get(stage, {}).get(fact), one, many) for stage, fact, one, many in wanted)
    return [(count, one if count == 1 else many) for count, one, many in known if isinstance(count, int)]


def result_counts(facts: ResultFacts) -> str:
    if "reachable" not in facts:
        return f"{counted(facts['rows'], 'row')} for {counted(facts['sources'], 'source')}"
    return f"{counted(facts['rows'], 'pair')}, {facts['reachable']:,} reachable"
