"""What the rows of a view weigh."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.query.uses import in_both_tables
from reachline.stages.query.view import View
from reachline.stages.query.view.rows import Followed
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Float64s, in_long_runs
from reachline.stages.shared.graph.structures import NO_WEIGHTS, Edges
from reachline.stages.shared.inputs.values import Marks
from reachline.stages.shared.task.columns import kept_columns
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Stash, Work


class ViewWeights(NamedTuple):
    view: View
    column: str | None = None  # of the table that the view is made from
    of_vertices: Stash | None = None  # already negated, if they are to be

    @staticmethod
    def of(job: Job, view: View) -> "ViewWeights":
        if view.settings.weight:
            return job.run(_find_column, view, view.settings.weight)
        return ViewWeights(view, "weight" if job.known.weighted and not view.settings.is_unweighted else None)

    @property
    def exist(self) -> bool:
        return self.column is not None or self.of_vertices is not None or self.view.settings.is_unweighted

    @property
    def key(self) -> str:
        return f"{self.view.key}.{self.noun}"

    @property
    def noun(self) -> str:
        return "factor" if self.view.settings.weighing == "summed" else "weight"

    def of_rows(self, work: Work, followed: Followed, rows: pa.Table) -> Float64s:
        if self.of_vertices:
            leaving = arrow.to_numpy(rows["target" if self.view.settings.backward else "source"])
            return work.fetch_array(self.of_vertices)[leaving]
        if self.column:
            return self.signed(followed.columns.numbers(self.column, rows, followed.new_marks(), self.key, self.noun))
        return self.signed(np.ones(len(rows))) if self.exist else NO_WEIGHTS

    def signed(self, weights: Float64s) -> Float64s:
        return 0.0 - weights if self.view.settings.weighing == "negated" else weights


def summed(chunks: list[Edges]) -> Edges:
    """Makes one row of each run of parallel ones. They are added in ascending order, whichever they came in."""
    source, target, weight = map(np.concatenate, zip(*chunks, strict=True))
    is_first = (np.diff(source, prepend=-1) | np.diff(target, prepend=-1)) != 0
    parallel = in_long_runs(is_first)
    weight[parallel] = weight[parallel[np.lexsort((weight[parallel], np.cumsum(is_first[parallel])))]]
    firsts = np.flatnonzero(is_first)
    return Edges(source[firsts], target[firsts], np.add.reduceat(weight, firsts))


def _find_column(work: Work, view: View, name: str) -> ViewWeights:
    """A weight may be a column of the vertices too, but a factor may not."""
    edges, vertices, found = kept_columns(work, "edges"), kept_columns(work, "vertices"), ViewWeights(view)
    if found.noun == "factor":
        return found._replace(column=edges.field(name, found.key))
    # An empty file seems to have any column.
    if not vertices.has(name) or (edges.has(name) and not vertices.notes.in_input):
        return found._replace(column=(vertices if name in vertices.notes.in_input else edges).field(name, found.key))
    if edges.has(name) and edges.notes.in_input:
        raise in_both_tables(found.key, name)
    field, marks = vertices.field(name, found.key), Marks()
    weights = [vertices.numbers(field, vertices.read(part, [field]), marks, found.key) for part in vertices.parts]
    vertices.judge(marks)
    return found._replace(of_vertices=work.stash({"weight": found.signed(np.concatenate(weights))}))
