"""A task for each labeling and one for each direction of the reach sets, all side by side."""

from functools import partial

import numpy as np

from reachline.stages.labels import cpu
from reachline.stages.labels.choices import child_turns, set_seeds
from reachline.stages.labels.loaders import SET_BYTES, are_mapped, are_seldom_read, backward_sets, forward_sets
from reachline.stages.labels.settings import LabelSettings
from reachline.stages.shared.graph.arrays import aligned
from reachline.stages.shared.storage.mapped import is_mapped, mapped_zeros
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Work


class LabelFacts(Facts):
    dimensions: int


def run(job: Job, settings: LabelSettings) -> LabelFacts:
    job.map(partial(_build, settings), ["backward", *range(settings.dimensions), "forward"])
    return {"rows": job.known.components * settings.dimensions, "dimensions": settings.dimensions}


def _build(settings: LabelSettings, work: Work, part: int | str) -> None:
    if isinstance(part, int):
        _label(work, settings.seed, part)
    else:
        _collect_sets(work, settings.seed, forward=part == "forward")


def _label(work: Work, seed: int, dimension: int) -> None:
    layered = load.layered(work)
    with work.timed():
        turns = child_turns(layered, seed, dimension)
    labels = work.compute(cpu.label, layered, turns, dimension % 2 == 1)

    def rows(start: int, stop: int) -> Columns:
        keys = {"dimension": np.full(stop - start, dimension, np.int32), "rank": np.arange(start, stop, dtype=np.int32)}
        return keys | {name: values[start:stop] for name, values in labels._asdict().items()}

    work.write("labels", layered.graph.order, rows, task=dimension)


def _collect_sets(work: Work, seed: int, forward: bool) -> None:
    layered = load.layered(work) if forward else load.mirrored(work)
    n = layered.graph.order
    both_ways = load.layered(work), load.mirrored(work)
    with work.timed():
        seeds = work.remember(set_seeds, (), lambda: set_seeds(*both_ways, seed))
    is_held = n * SET_BYTES <= work.budget.room and not are_seldom_read(work)
    zeros = aligned if is_held else partial(mapped_zeros, work.budget)
    sets = work.compute(cpu.reach_sets, layered, seeds if forward else seeds.mirrored(), zeros)

    def rows(start: int, stop: int) -> Columns:
        place = np.arange(start, stop, dtype=np.int32)
        return {
            "forward": np.full(stop - start, forward),
            "rank": place if forward else n - 1 - place,
            "bits": sets[start:stop],
        }

    work.write("landmarks", n, rows, task=0 if forward else 1, width=4)
    if is_mapped(sets) or not are_mapped(work):
        (forward_sets if forward else backward_sets).keep(work, sets)
