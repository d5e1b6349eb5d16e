"""One result that is to be checked, with all that its check may use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reachline.pipeline.verify.inputs import InputGraph, InputReader
from reachline.pipeline.verify.published import File, Published
from reachline.pipeline.verify.results.oracle import Oracle, draw
from reachline.pipeline.verify.terms import Terms
from reachline.stages.shared.graph.arrays import Bools, Int64s
from reachline.stages.shared.inputs.dataset import Dataset, OpenInput


@dataclass
class Case:
    table: str
    terms: Terms
    inputs: list[OpenInput]  # the query's files
    by_shortcuts: bool
    graph: InputGraph
    tables: Published
    reader: InputReader
    room: int  # the bytes that there are for rows
    sample: int | None  # how many rows or sources to search for; None for all
    seed: int

    @cached_property
    def files(self) -> list[File]:
        return self.tables.files(self.table)

    @cached_property
    def oracle(self) -> Oracle:
        return Oracle(self.graph, self.terms, self.by_shortcuts)

    @cached_property
    def pairs(self) -> Dataset:
        return self.inputs[0].dataset(self.reader)

    @cached_property
    def sources(self) -> Int64s:
        """Distinct, known and ascending."""
        return np.flatnonzero(self.reader.named(self.terms.sources, self.inputs, "source", self.graph))

    @cached_property
    def is_target(self) -> Bools:
        return self.reader.named(self.terms.targets, self.inputs, "id", self.graph)

    def draw(self, count: int) -> Int64s:
        """The sample of so many rows or sources, ascending."""
        return draw(count, self.sample, self.seed)
