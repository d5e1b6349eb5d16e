"""report.html, from the content of run.json: one file with no script and no network."""

import functools
import math
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from reachline.pipeline.display.inputs import basis_of
from reachline.pipeline.display.picture import PAGE_WIDTH, as_svg
from reachline.pipeline.display.text import (
    change_counts,
    duration,
    graph_counts,
    printable,
    result_counts,
    unknown_counts,
)
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.shapes.facts import ResultFacts, Spread
from reachline.stages.shared.inputs.wanted import as_yaml
from reachline.stages.shared.rules.errors import in_bytes
from reachline.stages.shared.task.stage import Facts

_STEP_NAMES = {
    "unknown_id": "Unknown id",
    "same_component": "Same component",
    "order": "Layer and height",
    "grail": "GRAIL intervals",
    "tree": "Tree intervals",
    "landmarks": "Landmarks",
    "bloom": "Bloom filters",
    "search": "Search",
    "bit_parallel": "Bit-parallel sweep",
}
_SHOWN_IDS = 6
# A hash or a UUID. A short number may well be what people know a thing by.
_OPAQUE = re.compile(r"(urn:uuid:)?[0-9a-f-]{12,}", re.IGNORECASE)


class Bar(NamedTuple):
    label: str
    value: float
    share: float  # of the plot's full length


def render_report(run: dict[str, Any]) -> str:
    stages = {stage["name"]: stage for stage in run["stages"]}
    return template("report.html.j2").render(
        run=run,
        counts=graph_counts(stages),
        sizes=_size_bars(stages["scc"].get("size_histogram", [])),
        widths=_width_bars(stages["layers"]),
        stages=stages,
        queries={name.removeprefix("query:"): stage for name, stage in stages.items() if "kind" in stage},
        warnings=_grouped(run["warnings"], set(stages)),
        changed={name.removeprefix("changes:"): stage for name, stage in stages.items() if _has_news(stage)},
        needs_label=_needs_label(run),
        step_bars=_step_bars,
        spread_bars=_spread_bars,
        keys_asked=_keys_asked,
        picture=lambda sketch, room=PAGE_WIDTH: Markup(as_svg(sketch, room)),
    )


def render_summary(output: str, facts: Mapping[str, Facts], tables: dict[str, int], warnings: list[str]) -> str:
    """What Jupyter shows for a finished run."""
    return template("summary.html.j2").render(
        output=output, counts=graph_counts(facts), tables=tables, warnings=warnings
    )


@functools.cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda file: resources.files(__package__).joinpath(file).read_text("utf-8")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": "{:,}".format,
        "percent": "{:.1%}".format,
        "duration": duration,
        "bytes": in_bytes,
        "text": printable,
        "yaml": as_yaml,
        "basis": basis_of,
        "change_counts": change_counts,
        "result_counts": result_counts,
        "unknown_counts": unknown_counts,
    }
    return environment.get_template(name)


def _grouped(warnings: list[str], stages: set[str]) -> dict[str, list[str]]:
    """Each text once, with the stages that have warned of it."""
    grouped: dict[str, list[str]] = {}
    for warning in warnings:
        stage = max((name for name in stages if warning.startswith(f"{name}: ")), key=len, default=None)
        text = warning.removeprefix(f"{stage}: ")
        if stage and stage.startswith("query:"):
            stage = stage.removeprefix("query:")
            text = text.replace(f"queries.{stage}.", "")
        grouped.setdefault(text, []).extend([stage] if stage else [])
    return grouped


def _has_news(stage: dict[str, Any]) -> bool:
    """Whether it has found changes against an earlier result, in this run or in the last that had new input."""
    return "added" in stage and bool(stage["rows"]) and not stage["all_added_because"]


def _needs_label(run: dict[str, Any]) -> bool:
    if (run["config"].get("vertices") or {}).get("label"):
        return False
    previews = (stage["preview"] for stage in run["stages"] if "preview" in stage)
    ids = [
        each["rows"][row][column] for each in previews for row, column, own in each.get("vertices", ()) if len(own) == 1
    ]
    return bool(ids) and all(map(_OPAQUE.fullmatch, ids))


def _size_bars(histogram: list[int]) -> list[Bar]:
    """On a log scale, since there are often a million of one size and one of another."""
    top = math.log1p(max(histogram, default=0))
    labels = ("1" if k == 0 else f"{2**k:,} to {2 ** (k + 1) - 1:,}" for k in range(len(histogram)))
    return [Bar(label, count, math.log1p(count) / top) for label, count in zip(labels, histogram, strict=True) if count]


def _width_bars(layers: dict[str, Any]) -> list[Bar]:
    widths, pooled = layers.get("widths", []), layers.get("layers_per_width", 1)

    def label(bar: int) -> str:
        return (
            f"Layer {bar:,}"
            if pooled == 1
            else f"Layers {bar * pooled:,} to {min((bar + 1) * pooled, layers['layers']) - 1:,}"
        )

    return [Bar(label(bar), width, width / max(widths)) for bar, width in enumerate(widths)]


def _step_bars(query: ResultFacts) -> list[Bar]:
    return [
        Bar(_STEP_NAMES[step], count, count / query["rows"]) for step, count in query["decided_by"].items() if count
    ]


def _spread_bars(spread: Spread) -> list[Bar]:
    top = max((abs(value) for _, value in spread["bars"]), default=0) or 1
    return [Bar(printable(label), value, abs(value) / top) for label, value in spread["bars"]]


def _keys_asked(query: dict[str, Any]) -> dict[str, str]:
    """Those that say what was asked, and are not as by default."""
    keys = {}
    for key, value in query.items():
        if key in ("sources", "targets", "avoid") and isinstance(value, dict):
            value = value.get("sql") or value.get("path") or value["where"] or "every vertex"
        elif (
            key in ("kind", "max_rows", "storage_options")
            or value is None
            or value == []
            or value == KINDS[query["kind"]].settings.model_fields[key].default
            or (value is False and key in ("weighted", "timed"))
        ):
            continue
        values = value if isinstance(value, list) else [value]
        keys[key] = ", ".join(map(_plain, values[:_SHOWN_IDS]))
        keys[key] += f" and {len(values) - _SHOWN_IDS:,} more" if len(values) > _SHOWN_IDS else ""
    return keys


def _plain(value: object) -> str:
    return value.rstrip("\n") if isinstance(value, str) else as_yaml(value)
