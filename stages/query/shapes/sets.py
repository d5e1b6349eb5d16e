"""The sources and the targets of a query, from its lists, its files or its conditions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.kernels.locate import cpu as locate
from reachline.stages.query.methods.vertex_set import Targets, VertexSet
from reachline.stages.query.shapes.facts import ResultFacts
from reachline.stages.query.shapes.settings import OfSources
from reachline.stages.query.shapes.unknown import Unknown
from reachline.stages.query.shapes.vertex_choice import IdList, SetCondition, VertexChoice
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.ids.python_ids import from_python
from reachline.stages.shared.inputs.pieces import Piece
from reachline.stages.shared.inputs.values import Marks
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.tables.schema import key_of_query
from reachline.stages.shared.task import load
from reachline.stages.shared.task.columns import kept_columns
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


class QuerySets(NamedTuple):
    sources: VertexSet  # every vertex, if the query names none
    names_sources: bool
    targets: Targets


class FoundSet(NamedTuple):
    known: VertexSet
    unknown: Unknown


def find_sets(job: Job, settings: OfSources) -> tuple[QuerySets, ResultFacts]:
    """The sets, and the facts of a result that has no rows yet. It warns of unknown ids, which give no rows."""
    key = key_of_query(job.table)
    files = {next(iter(source.wanted.roles)): job.dataset(source).pieces() for source in job.inputs}
    found = {"source": find_set(job, settings.sources, files.get("source"), "source", f"{key}.sources")}
    facts: ResultFacts = {"rows": 0, "sources": found["source"].known.size}
    targets = None
    if settings.targets is not None:
        found["target"] = find_set(job, settings.targets, files.get("id"), "id", f"{key}.targets")
        targets = found["target"].known
        facts["targets"] = found["target"].known.size

    unknown = Unknown()
    for noun, each in found.items():
        if not each.unknown.has_more:  # as a known id does, one counts once however many rows name it
            each.unknown.rows = len(each.unknown.ids)
        each.unknown.warn(job, noun, "it gives no row" if each.unknown.rows == 1 else "they give no rows")
        unknown.merge(each.unknown)
    facts["unknown"], facts["unknown_examples"] = unknown.rows, unknown.examples
    facts["unknown_sources"] = found["source"].unknown.rows
    facts["unknown_targets"] = unknown.rows - facts["unknown_sources"]
    names_sources = settings.sources is not None or "source" in files
    return QuerySets(found["source"].known, names_sources, targets), facts


def find_set(job: Job, choice: VertexChoice | None, pieces: list[Piece] | None, role: str, key: str) -> FoundSet:
    """Among the vertices of the whole graph. `pieces` are those of its file. With no choice and no file, all."""
    if not (isinstance(choice, SetCondition) and choice.where):
        return job.run(_find_named, choice if isinstance(choice, tuple) else None, pieces, role)
    found = job.run(_find_where, choice.where, f"{key}.where")
    if not found.known.size:
        job.warn(f"{key}.where holds for no vertex: check its values against those of the vertices")
    return found


def _find_where(work: Work, text: str, key: str) -> FoundSet:
    columns, marks = kept_columns(work, "vertices"), Marks()
    condition, chosen = columns.condition(text, key), [np.empty(0, np.int32)]
    if columns.table is None:
        raise BadInput(f"{key} is about the columns of the vertices, and none is stored: name one in vertices.keep")
    for doubt in condition.sql.doubts:
        work.warn(doubt)
    for part in columns.parts:
        rows = columns.read(part, columns.fields_of(condition))
        chosen.append(arrow.to_numpy(rows["vertex"])[columns.rows_where(condition, rows, marks)])
    columns.judge(marks)
    return FoundSet(VertexSet(work.stash({"vertex": np.concatenate(chosen)})), Unknown())


def _find_named(work: Work, listed: IdList | None, pieces: list[Piece] | None, role: str) -> FoundSet:
    ids, unknown = load.whole_ids(work), Unknown()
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
    return FoundSet(VertexSet(work.stash({"vertex": np.flatnonzero(is_chosen[:-1]).astype(np.int32)})), unknown)
