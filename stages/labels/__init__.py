"""Builds the index: GRAIL and tree intervals (Quer and Calabrese 2020), and landmark and Bloom sets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reachline.stages.labels.settings import LabelSettings
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.tables.schema import Table
from reachline.stages.shared.task.stage import Facts, Job, Stage

if TYPE_CHECKING:
    from reachline.stages.shared.graph.structures import Index
    from reachline.stages.shared.task.work import Work


def _index(work: Work) -> Index:
    from reachline.stages.labels.loaders import index

    return index(work)


WRITES = (
    Table("labels", dict.fromkeys(("dimension", "rank", "low", "first", "post"), "int32"), loader=_index),
    Table("landmarks", {"forward": "bool", "rank": "int32", "bits": "fixed_size_binary[64]"}),
)


def declare(settings: LabelSettings) -> Stage:
    def run(job: Job) -> Facts:
        from reachline.stages.labels import stage

        return stage.run(job, settings)

    return Stage(
        "labels",
        version=1,
        reads=("ranks", "layered_edges"),
        writes=WRITES,
        run=run,
        memory=lambda known: Need(known.state(per_component=64), per_thread=72 * known.components),
        overlaps=True,
        settings=settings,
    )
