"""One result that is to be checked, with all that its check may use."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reachline.pipeline.verify.columns import InputColumns
from reachline.pipeline.verify.inputs import InputGraph, InputReader
from reachline.pipeline.verify.meaning import MeantGraph, meant_by
from reachline.pipeline.verify.published import File, Published
from reachline.pipeline.verify.results.oracle import Oracle, draw
from reachline.pipeline.verify.terms import AddedNames, Terms
from reachline.stages.query.shapes.vertex_choice import SetCondition, VertexChoice
from reachline.stages.shared.graph.arrays import Bools, Int64s, Integers
from reachline.stages.shared.inputs.dataset import Dataset, OpenInput
from reachline.stages.shared.rules.budget import Budget


@dataclass
class Case:
    table: str
    terms: Terms
    inputs: list[OpenInput]  # the query's files
    avoided: list[OpenInput]  # the file of `avoid`, if it has one
    columns: dict[str, InputColumns]  # by `edges` and `vertices`, if the config keeps or uses any of theirs
    by_shortcuts: bool
    graph: InputGraph
    tables: Published
    reader: InputReader
    room: int  # the bytes that there are for rows
    mapped: Budget | None  # for arrays as long as the edges, if memory cannot hold them
    sample: int | None  # how many rows or sources to search for; None for all
    seed: int
    added: AddedNames = field(init=False)  # `check_result` names them

    @cached_property
    def files(self) -> list[File]:
        return self.tables.files(self.table)

    @cached_property
    def meant(self) -> MeantGraph:
        avoided = None if self.terms.avoid is None else self._chosen(self.terms.avoid, self.avoided, "id")
        return meant_by(self.terms, self.graph, self.columns, avoided, self.mapped)

    @cached_property
    def oracle(self) -> Oracle:
        return Oracle(self.meant, self.terms, self.by_shortcuts)

    @cached_property
    def component(self) -> Integers:
        """By vertex, in the graph that is followed. The table of the whole graph's has its own check."""
        return self.meant.graph.edges.components() if self.terms.follow else self.tables.read("components")["component"]

    @cached_property
    def pairs(self) -> Dataset:
        return self.inputs[0].dataset(self.reader)

    @cached_property
    def sources(self) -> Int64s:
        """Distinct, known and ascending."""
        return np.flatnonzero(self._chosen(self.terms.sources, self.inputs, "source"))

    @cached_property
    def is_target(self) -> Bools:
        return self._chosen(self.terms.targets, self.inputs, "id")

    def draw(self, count: int) -> Int64s:
        """The sample of so many rows or sources, ascending."""
        return draw(count, self.sample, self.seed)

    def _chosen(self, choice: VertexChoice | None, inputs: list[OpenInput], role: str) -> Bools:
        if isinstance(choice, SetCondition) and choice.where:
            return self.columns["vertices"].vertices_where(choice.where)
        return self.reader.named(choice if isinstance(choice, tuple) else None, inputs, role, self.graph)
