"""What a picture shows of the edges that a filter keeps."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from reachline.stages.query.methods.method import EdgeFilter
from reachline.stages.query.shapes.facts import Sketch
from reachline.stages.query.shapes.per_edge import first_edges
from reachline.stages.query.shapes.shown_routes import CUT_EDGES, WHOLE_EDGES, WHOLE_VERTICES, ShownRoutes
from reachline.stages.shared.cpu.csr import induced
from reachline.stages.shared.graph.arrays import Bools, Int32s, Integers
from reachline.stages.shared.ids.python_ids import spelt
from reachline.stages.shared.ids.sorted_ids import Ids
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Known
from reachline.stages.shared.task.work import Work

_LETTERS = 200
_EDGES_AT_ONCE = 2**20


def fits_whole(vertices: int, edges: int) -> bool:
    return vertices <= WHOLE_VERTICES and edges <= WHOLE_EDGES


def all_of(vertices: Integers) -> ShownRoutes:
    shown = ShownRoutes(room=len(vertices))
    for vertex in vertices.tolist():
        shown.add([vertex])
    return shown


def some_of(work: Work, keep: EdgeFilter) -> ShownRoutes:
    """The first edges, for a picture that has nothing better to go by."""
    shown = ShownRoutes()
    shown.share_among(iter([edge]) for edge in first_edges(work, keep, CUT_EDGES))
    return shown


def names_in_a_picture(ids: Ids, vertices: Integers) -> list[str]:
    return [spelt(name)[:_LETTERS] for name in ids.names(np.asarray(vertices, np.int32))]


def sketch(
    work: Work, keep: EdgeFilter, routes: ShownRoutes, marked: list[Bools | None], vertices: int, edges: int
) -> Sketch:
    """The routes and the other edges among them, of so many vertices and edges in all.

    `marked` has the masks of the sources and of the targets.
    """
    shown, is_whole = np.array(sorted(routes.vertices), np.int32), fits_whole(vertices, edges)
    among = induced(load.graph(work), shown)
    source, target = shown[among.sources(0, len(among.indices))], shown[among.indices]
    is_kept, steps = keep.keeps(work, source, target), dict(routes.steps)
    for step in zip(source[is_kept].tolist(), target[is_kept].tolist(), strict=True):
        if is_whole or len(steps) < CUT_EDGES:
            steps.setdefault(step, 0)
    place = {vertex: at for at, vertex in enumerate(shown.tolist())}
    sources, targets = ([] if mask is None else np.flatnonzero(mask[shown]).tolist() for mask in marked)
    found: Sketch = {
        "names": names_in_a_picture(load.ids(work), shown),
        "vertices": (load.twins(work).original[shown] if work.graph.name else shown).tolist(),
        "components": load.components(work).of_vertex[shown].tolist(),
        "edges": [(place[u], place[v]) for u, v in steps],
        "sources": sources,
        "targets": targets,
        "all_vertices": vertices,
        "all_edges": edges,
    }
    if not is_whole:
        found["skipped"], found["hidden"] = list(steps.values()), _hidden(work, keep, shown, list(steps))
    return found


def with_note_on_times(found: Sketch, known: Known) -> Sketch:
    return {**found, "note": "It ignores the times of the edges"} if known.events else found


def _hidden(work: Work, keep: EdgeFilter, shown: Int32s, steps: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """For each vertex, how many of the kept edges into it, and out of it, are not among the steps."""
    is_shown = np.zeros(load.graph(work).order, np.bool_)
    is_shown[shown] = True
    hidden = np.zeros((2, len(shown)), np.int64)
    for source, target in _edges_at(work, is_shown):
        is_kept = keep.keeps(work, source, target)
        for counts, end in zip(hidden, (target[is_kept], source[is_kept]), strict=True):
            counts += np.bincount(np.searchsorted(shown, end[is_shown[end]]), minlength=len(shown))
    entering, leaving = Counter(v for _, v in steps), Counter(u for u, _ in steps)
    return [
        (max(into - entering[vertex], 0), max(out - leaving[vertex], 0))
        for vertex, into, out in zip(shown.tolist(), *hidden.tolist(), strict=True)
    ]


def _edges_at(work: Work, is_shown: Bools) -> Iterator[tuple[Int32s, Int32s]]:
    """It costs a pass over the edges."""
    graph = load.graph(work)
    for start in range(0, len(graph.indices), _EDGES_AT_ONCE):
        stop = min(start + _EDGES_AT_ONCE, len(graph.indices))
        source, target = graph.sources(start, stop), graph.indices[start:stop]
        is_wanted = is_shown[source] | is_shown[target]
        yield source[is_wanted], target[is_wanted]
