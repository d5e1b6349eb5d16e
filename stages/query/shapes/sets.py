"""The sources and the targets of a query, from its lists or its files."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.locate import cpu as locate
from reachline.stages.query.methods.vertex_set import Targets, VertexSet
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import IdList, OfSources
from reachline.stages.query.shapes.unknown import Unknown
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.ids.python_ids import from_python
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


class QuerySets(NamedTuple):
    sources: VertexSet  # every vertex, if the query names none
    names_sources: bool
    targets: Targets


class _Found(NamedTuple):
    known: VertexSet
    unknown: Unknown


def find_sets(job: Job, settings: OfSources) -> tuple[QuerySets, ResultFacts]:
    """The sets, and the facts of a result that has no rows yet. It warns of unknown ids, which give no rows."""
    files = {next(iter(source.wanted.roles)): source.dataset(job).pieces() for source in job.inputs}
    found = {"source": job.run(_find, settings.sources, files.get("source"), "source")}
    facts: ResultFacts = {"rows": 0, "sources": found["source"].known.size}
    targets = None
    if settings.targets is not None:
        listed = settings.targets if isinstance(settings.targets, tuple) else None
        found["target"] = job.run(_find, listed, files.get("id"), "id")
        targets = found["target"].known
        facts["targets"] = targets.size

    unknown = Unknown()
    for noun, each in found.items():
        each.unknown.warn(job, noun, "they give no rows")
        unknown.merge(each.unknown)
    facts["unknown"], facts["unknown_examples"] = unknown.rows, unknown.examples
    names_sources = settings.sources is not None or "source" in files
    return QuerySets(found["source"].known, names_sources, targets), facts


def _find(work: Work, listed: IdList | None, pieces: list[Piece] | None, role: str) -> _Found:
    """With neither a list nor a file, every vertex."""
    ids, unknown = load.ids(work), Unknown()
    is_chosen = np.full(len(ids) + 1, pieces is None and listed is None)  # the last entry takes the unknown ids, as -1

    def choose(named: pa.Array | Sequence[object], vertices: Int32s) -> None:
        is_chosen[vertices] = True
        unknown.rows += int((vertices < 0).sum())
        unknown.sample(named, vertices)

    if listed is not None:
        distinct = list(dict.fromkeys(listed))
        choose(distinct, ids.find(from_python(distinct, ids.values.type)))
    for piece in pieces or ():
        for batch in piece.batches(piece.names_of(role)):
            choose(batch.column(role), work.dispatch(locate.vertices_of, ids, batch, role))
    return _Found(VertexSet(work.stash({"vertex": np.flatnonzero(is_chosen[:-1]).astype(np.int32)})), unknown)
