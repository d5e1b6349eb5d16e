"""The sources and the targets of a query, from its lists or its files."""

from typing import NamedTuple

import numpy as np

from reachline.stages.query.kernels.locate import cpu as locate
from reachline.stages.query.kind import ResultFacts
from reachline.stages.query.settings import IdList, QuerySettings
from reachline.stages.query.shapes.unknown import Unknown
from reachline.stages.shared.graph.arrays import Bools, Int32s
from reachline.stages.shared.ids.python_ids import from_python
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work


class VertexSet(NamedTuple):
    """Distinct and known vertices, in order."""

    stash: Stash
    unknown: Unknown

    def vertices(self, work: Work) -> Int32s:
        return work.fetch_array(self.stash)

    def mask(self, work: Work) -> Bools:
        def make() -> Bools:
            mask = np.zeros(work.tables["vertices"].rows, np.bool_)
            mask[self.vertices(work)] = True
            return mask

        return work.memo.get((VertexSet, self.stash), (), make)


class Asked(NamedTuple):
    """What a task is told of its query."""

    settings: QuerySettings
    sources: VertexSet
    targets: VertexSet | None

    @property
    def names_sources(self) -> bool:
        return bool(self.settings.path) or self.settings.sources is not None

    def is_target(self, work: Work) -> Bools | None:
        """None if every vertex counts."""
        return self.targets.mask(work) if self.targets else None

    def report(self, job: Job, rows: int) -> ResultFacts:
        unknown = Unknown()
        for noun, found in ("source", self.sources), ("target", self.targets):
            if found:
                found.unknown.warn(job, noun, "they give no rows")
                unknown.merge(found.unknown)
        facts: ResultFacts = {"rows": rows, "sources": self.sources.stash.rows}
        facts |= {"targets": self.targets.stash.rows} if self.targets else {}
        return {**facts, "unknown": unknown.rows, "unknown_examples": unknown.examples}


def find_sets(job: Job, settings: QuerySettings) -> Asked:
    files = {next(iter(source.wanted.roles)): source.dataset(job).pieces() for source in job.inputs}
    sources, targets = job.run(_find, settings.sources, files.get("source"), "source"), None
    if settings.targets is not None:
        listed = settings.targets if isinstance(settings.targets, tuple) else None
        targets = job.run(_find, listed, files.get("id"), "id")
    return Asked(settings, sources, targets)


def _find(work: Work, listed: IdList | None, pieces: list[Piece] | None, role: str) -> VertexSet:
    """With neither a list nor a file, every vertex."""
    ids, unknown = load.ids(work), Unknown()
    chosen = np.full(len(ids) + 1, pieces is None and listed is None)  # the last takes the unknown
    if listed is not None:
        named = list(dict.fromkeys(listed))
        chosen[vertices := ids.find(from_python(named, ids.values.type))] = True
        unknown.rows = int((vertices < 0).sum())
        unknown.sample(named, vertices)
    for piece in pieces or ():
        for batch in piece.batches(piece.names_of(role)):
            chosen[vertices := work.dispatch(locate.vertices_of, ids, batch, role)] = True
            unknown.rows += int((vertices < 0).sum())
            unknown.sample(batch.column(role), vertices)
    return VertexSet(work.stash({"vertex": np.flatnonzero(chosen[:-1]).astype(np.int32)}), unknown)
