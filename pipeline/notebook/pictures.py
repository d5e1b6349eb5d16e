"""What `Run.draw` shows: a subgraph, the earliest routes in time, or one given route."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pyarrow as pa

from reachline.pipeline.notebook.asking import prepared
from reachline.pipeline.notebook.finished_run import Run
from reachline.pipeline.notebook.planner import NO_FILE
from reachline.stages.query.kinds.subgraph import SubgraphSettings
from reachline.stages.query.kinds.subgraph.answer import outline
from reachline.stages.query.methods.by_time.events import time_type
from reachline.stages.query.methods.by_time.searches import events_of
from reachline.stages.query.shapes.facts import Sketch
from reachline.stages.query.shapes.shown_routes import CUT_VERTICES, WHOLE_VERTICES, ShownRoutes
from reachline.stages.query.shapes.sketching import names_in_a_picture
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.times import as_text, times_of
from reachline.stages.shared.ids.id_types import canonical
from reachline.stages.shared.ids.python_ids import to_python
from reachline.stages.shared.rules.errors import BadInput, counted, listing, quote

_LOG = logging.getLogger("reachline")
_KEYS_OF_A_ROUTE = ("follow", "avoid", "timed", "same_time")
_SOURCE_KEYS = ("sources", "path", "sql")

Times = dict[tuple[int, int], list[str]]  # by edge


def sketch_for(run: Run, keys: dict[str, Any]) -> Sketch:
    if (kind := keys.pop("kind", "subgraph")) != "subgraph":
        raise BadInput(f"draw shows a subgraph, and not the kind {quote(kind)}: leave kind out")
    if keys.pop("max_rows", None) is not None:
        _LOG.warning("max_rows has no effect, since a picture is cut to what can be shown")
    if "route" in keys:
        return _one_route(run, keys.pop("route"), keys)
    has_ends = any(keys.get(key) is not None for key in (*_SOURCE_KEYS, "targets"))
    if run._is_timed(keys.pop("timed", None)) and has_ends:
        return _in_time(run, keys)
    found = _subgraph(run, keys)
    is_one_pair = (
        found.get("all_sources") == found.get("all_targets") == len(found["sources"]) == len(found["targets"]) == 1
    )
    if is_one_pair and "hidden" in found:  # of many equal routes, it must show the one that `path` gives
        source, target = (run._ids.name_of(found["vertices"][each[0]]) for each in (found["sources"], found["targets"]))
        conditions: dict[str, Any] = {key: keys.get(key) for key in ("max_hops", "follow", "avoid")}
        route = run.path(source, target, timed=False, **conditions)
        return _subgraph(run, keys, list(map(run._vertex, route or ())))
    return found


def _subgraph(run: Run, keys: dict[str, Any], route: Sequence[int] = ()) -> Sketch:
    keys = keys | {"kind": "subgraph", "timed": False}
    with run._lock, prepared(run._snapshot, run._planner, None, keys) as (_, job, plan):
        return outline(job, cast(SubgraphSettings, plan.settings), plan.answering(), route)[1]["sketch"]


def _in_time(run: Run, keys: dict[str, Any]) -> Sketch:
    """The earliest route to each target, and that from each source. With one set only, those to all that it reaches."""
    sources, targets = keys.get("sources"), keys.get("targets")
    has_sources = any(keys.get(key) is not None for key in _SOURCE_KEYS)
    has_both = has_sources and targets is not None
    if has_sources:
        rows, starts = _earliest(run, keys, sources)
        ends = _vertices(run, rows["id"]) if has_both else set()
    else:
        (rows, ends), starts = _earliest(run, keys | {"targets": None, "direction": "backward"}, targets), set()
    routes_by_end, times = defaultdict(list), Times()
    for route in _routes(run, rows, times):
        routes_by_end[route[0] if targets is None else route[-1]].append(route)
    if has_both and sources is not None and len(rows):
        said = bool(keys.get("same_time"))  # so that it does not warn of ties again
        back = keys | {"targets": sources, "direction": "backward", "same_time": said}
        from_each, _ = _earliest(run, back, to_python(arrow.whole(rows["id"])))
        starts |= _vertices(run, from_each["id"])
        for route in _routes(run, from_each, times):
            if not any(known[0] == route[0] for known in routes_by_end[route[-1]]):
                routes_by_end[route[-1]].append(route)
    if has_sources:
        starts |= _vertices(run, rows["source"])
    else:
        ends |= _vertices(run, rows["source"])

    shown = ShownRoutes(ends=len(routes_by_end))
    shown.share_among(map(iter, routes_by_end.values()))
    far_ends = [target if has_sources else source for source, target in shown.steps]
    is_shown = np.isin(_numbers(run, rows["id"]), far_ends)
    what = counted(len(rows), "target") if has_both else counted(len(rows), "vertex", "vertices")
    title = f"The earliest routes in time {'to' if has_sources else 'from'} "
    title += what if is_shown.all() else f"{is_shown.sum():,} of {what}"
    found = _sketch_of(run, shown, times, starts, ends, title if len(rows) else "There is no route in time")
    if not is_shown.all() and not has_both:
        children = Counter(_numbers(run, rows["parent"])[~is_shown].tolist())
        found["hidden"] = [(0, children[v]) if has_sources else (children[v], 0) for v in found["vertices"]]
    return found


def _earliest(run: Run, keys: dict[str, Any], starts: Any) -> tuple[pa.Table, set[int]]:
    """A row with a route for each vertex that the starts reach, the earliest first; and the starts that count too."""
    frame = starts if hasattr(type(starts), "columns") else None
    asked = keys | {"kind": "traverse", "nearest": True, "witness": True, "sources": starts if frame is None else None}
    rows = run.query(frame, **asked)
    themselves = _vertices(run, rows.filter(rows["arrival"].is_null())["id"])
    # A start has its row by staying where it is, which hides any route to it from another.
    if len(themselves) > (1 if keys.get("targets") is None else 0):
        rows = run.query(frame, **asked | {"min_hops": 1, "same_time": bool(keys.get("same_time"))})
    return rows.filter(rows["arrival"].is_valid()).sort_by("arrival"), themselves


def _vertices(run: Run, ids: pa.ChunkedArray) -> set[int]:
    return set(_numbers(run, ids).tolist())


def _numbers(run: Run, ids: pa.ChunkedArray) -> Int32s:
    """The vertex of each id in a column of a result."""
    return run._ids.find(canonical(ids, str))


def _routes(run: Run, rows: pa.Table, times: Times) -> Iterator[list[int]]:
    """Those of as many of the first rows as a picture could show. Their times are noted."""
    for path, own_times in zip(*(rows[name][: 4 * CUT_VERTICES] for name in ("path", "times")), strict=True):
        route = list(map(run._vertex, to_python(path.values)))
        for step, time in zip(pairwise(route), as_text(own_times.values), strict=True):
            times[step] = list(dict.fromkeys([*times.get(step, ()), str(time)]))
        yield route


def _one_route(run: Run, ids: Any, keys: dict[str, Any]) -> Sketch:
    if other := [key for key in keys if key not in _KEYS_OF_A_ROUTE]:
        raise BadInput(f"a route is drawn as it is, so {listing(other)} cannot be used with it: leave that out")
    ids = to_python(ids) if isinstance(ids, pa.Array) else ids.tolist() if isinstance(ids, np.ndarray) else ids
    if not isinstance(ids, list | tuple) or not ids:
        cause = "there is no path" if ids is None else "it is no list of ids"
        raise BadInput(f"the route {quote(ids)} cannot be drawn, since {cause}: give one such as run.path returns")
    route = [run._vertex(tuple(each.values()) if isinstance(each, dict) else each) for each in ids]
    _require_edges(run, route, keys.get("follow"), keys.get("avoid"))
    shown, title = ShownRoutes(WHOLE_VERTICES), f"A route of {counted(len(route) - 1, 'hop')}"
    shown.add(route)
    times = _earliest_times(run, route, keys) if run._is_timed(keys.get("timed")) else Times()
    found = _sketch_of(run, shown, times or {}, {route[0]}, {route[-1]}, title)
    return {**found, "note": "No path in time takes it"} if times is None else found


def _require_edges(run: Run, route: list[int], follow: str | None, avoid: Any) -> None:
    ids = run._ids.names(np.array(route))
    steps = run.query(kind="closure", sources=ids, targets=ids, max_hops=1, min_hops=1, follow=follow, timed=False)
    edges = set(zip(*(_numbers(run, steps[end]).tolist() for end in ("source", "id")), strict=True))
    for place, step in enumerate(pairwise(route)):
        if step not in edges:
            which = "" if follow is None else " for which follow holds"
            raise BadInput(f"the route is no path: {quote(ids[place])} has no edge to {quote(ids[place + 1])}{which}")
    if avoid is not None and len(route) > 2:
        avoided = run.query(kind="closure", sources=ids[1:-1], targets=avoid, max_hops=0, timed=False)["id"]
        if len(avoided):
            raise BadInput(f"the route passes through {quote(to_python(arrow.whole(avoided))[0])}, which is avoided")


def _earliest_times(run: Run, route: list[int], keys: dict[str, Any]) -> Times | None:
    """Of its edges, if they can be taken one after another."""
    method, work = run._answerer(keys.get("follow"), None, kind="reach", path=NO_FILE, timed=True)
    events = events_of(work, method.question)
    near = np.flatnonzero(np.isin(events.source, route) & np.isin(events.target, route))
    source, target, times, last = events.source[near], events.target[near], Times(), None
    for u, v in pairwise(route):
        own = events.time[near[(source == u) & (target == v)]]
        if last is not None:
            own = own[own >= last if keys.get("same_time") else own > last]
        if not len(own):
            return None
        last = own[0]
        times.setdefault((u, v), []).append(str(as_text(times_of(own[:1], time_type(work)))[0]))
    return times


def _sketch_of(run: Run, shown: ShownRoutes, times: Times, sources: set[int], targets: set[int], title: str) -> Sketch:
    vertices = list(shown.vertices)
    return {
        "names": names_in_a_picture(run._ids, np.array(vertices)),
        "vertices": vertices,
        "components": list(range(len(vertices))),
        "edges": [(vertices.index(u), vertices.index(v)) for u, v in shown.steps],
        "sources": [place for place, vertex in enumerate(vertices) if vertex in sources],
        "targets": [place for place, vertex in enumerate(vertices) if vertex in targets],
        "all_vertices": len(vertices),
        "all_edges": len(shown.steps),
        "skipped": list(shown.steps.values()),
        "times": [" ".join(times.get(step, ())[:2]) for step in shown.steps],
        "title": title,
    }
