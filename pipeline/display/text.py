"""Wording that the terminal, the report and the notebook share."""

from collections.abc import Mapping, Sequence

from reachline.stages.changes import ChangeFacts
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.shared.rules.errors import counted

_LINE_WIDTH, _ENDS_SHOWN = 100, 20


def printable(text: object) -> str:
    """The text with control characters spelt out, so that an id or a file name cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def route_lines(route: Sequence[object], times: Sequence[object], in_full: bool) -> list[str]:
    """`yes: a -> b`, folded into lines, or with times a line for each edge. Of a very long route, the ends."""
    names = [f"[{', '.join(map(str, step))}]" if isinstance(step, tuple) else str(step) for step in route]
    for step, time in enumerate(times, 1):
        names[step] += f" at {time}"
    if not in_full and len(names) > 3 * _ENDS_SHOWN:
        names[_ENDS_SHOWN:-_ENDS_SHOWN] = [f"({len(names) - 2 * _ENDS_SHOWN:,} more: --all shows them)"]
    lines = [f"yes: {names[0]}"]
    for name in names[1:]:
        if times or len(lines[-1]) + len(name) + 4 > _LINE_WIDTH:
            lines.append(" ")
        lines[-1] += f" -> {name}"
    return lines


def duration(seconds: float) -> str:
    if seconds >= 120:
        return f"{seconds // 60:.0f} min {seconds % 60:.0f} s"
    return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.1f} s"


def graph_counts(stages: Mapping[str, Mapping[str, object]]) -> list[tuple[int, str]]:
    """The graph's size as numbers and their nouns, from the facts of the stages that have finished."""
    wanted = [
        ("ingest", "vertices", "vertex", "vertices"),
        ("ingest", "edges", "edge", "edges"),
        ("ingest", "events", "event", "events"),
        ("scc", "components", "component", "components"),
        ("layers", "cyclic_components", "cyclic component", "cyclic components"),
        ("layers", "layers", "layer", "layers"),
    ]
    known = ((stages.get(stage, {}).get(fact), one, many) for stage, fact, one, many in wanted)
    return [(count, one if count == 1 else many) for count, one, many in known if isinstance(count, int)]


def change_counts(facts: ChangeFacts) -> str:
    if why := facts["all_added_because"]:
        return f"{facts['added']:,} added (every row, since {why})"
    return f"{facts['added']:,} added, {facts['removed']:,} removed, {facts['changed']:,} changed"


def result_counts(facts: ResultFacts) -> str:
    rows = facts["rows"]
    if "sketch" in facts:
        return counted(rows, "edge") + (f", {facts['left_out']:,} left out" if "left_out" in facts else _ends(facts))
    if "joined_pairs" in facts:
        return f"{counted(rows, 'chokepoint')} on {counted(facts['joined_pairs'], 'reachable pair')}"
    if "with_common" in facts:
        return f"{counted(rows, 'pair')}, {facts['with_common']:,} with a common vertex"
    if "reachable" in facts:
        return f"{counted(rows, 'pair')}, {facts['reachable']:,} reachable"
    return _counts_for_sources(facts)


def _counts_for_sources(facts: ResultFacts) -> str:
    """The sources that were asked about must not pass for those that have found something."""
    rows, sources, has_targets = counted(facts["rows"], "row"), counted(facts["sources"], "source"), "targets" in facts
    if (reached := facts.get("reached")) is not None:
        what = _share(reached, facts["targets"], "target") if has_targets else counted(reached, "vertex", "vertices")
        return f"{what} reached from {sources}"
    if (reaching := facts.get("reaching_sources")) is None:
        return f"{rows} for {sources}" if facts["kind"] == "count" else f"{rows}; asked about {sources}"
    if has_targets and not reaching:
        return "No source reaches a target"
    if has_targets:
        return f"{reaching:,} of {sources} {'reaches' if reaching == 1 else 'reach'} a target, in {rows}"
    return f"{rows} for {sources}" if reaching == facts["sources"] else f"{rows} for {reaching:,} of {sources}"


def _ends(facts: ResultFacts) -> str:
    """Of a subgraph between two sets."""
    sources, targets = facts["sketch"].get("all_sources"), facts["sketch"].get("all_targets")
    if not (sources and targets) or facts["sources"] == facts["targets"] == 1:
        return ""
    return f", from {_share(sources, facts['sources'], 'source')} to {_share(targets, facts['targets'], 'target')}"


def _share(some: int, total: int, noun: str) -> str:
    return f"{some:,} of {counted(total, noun)}"


def unknown_counts(facts: ResultFacts) -> str:
    if "unknown_sources" not in facts:
        return f"{counted(facts['unknown'], 'end' if 'sources' in facts else 'row')} with an unknown id"
    counts = (facts["unknown_sources"], "source"), (facts["unknown_targets"], "target")
    return " and ".join(counted(count, noun) for count, noun in counts if count) + " not in the graph"
