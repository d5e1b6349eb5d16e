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
    if "sketch" in facts:
        return counted(facts["rows"], "edge") + (f", {facts['left_out']:,} left out" if "left_out" in facts else "")
    if "joined_pairs" in facts:
        return f"{counted(facts['rows'], 'chokepoint')} on {counted(facts['joined_pairs'], 'reachable pair')}"
    if "with_common" in facts:
        return f"{counted(facts['rows'], 'pair')}, {facts['with_common']:,} with a common vertex"
    if "reachable" not in facts:
        return f"{counted(facts['rows'], 'row')} for {counted(facts['sources'], 'source')}"
    return f"{counted(facts['rows'], 'pair')}, {facts['reachable']:,} reachable"
