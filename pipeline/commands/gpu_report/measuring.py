"""Runs one job on both back ends, compares the tables, and splits the GPU's time by what it went to."""

import time
from collections import defaultdict
from pathlib import Path
from typing import Any, TypedDict

import pyarrow as pa
import pyarrow.parquet as pq

from reachline.pipeline.config import Config, load_config
from reachline.pipeline.display.progress import Progress
from reachline.pipeline.display.record import RunRecord, StageRecord
from reachline.pipeline.output.store import Store
from reachline.pipeline.running.runner import run_config
from reachline.stages.shared.cpu.clock import covered
from reachline.stages.shared.cuda import stopwatch
from reachline.stages.shared.cuda.stopwatch import CHECKING, COPYING, HOLDING, Lap
from reachline.stages.shared.rules.errors import ReachlineError
from reachline.stages.shared.rules.limits import usable_memory

# Each back end picks among equal paths by a rule of its own. The run's checks walk a sample of the GPU's.
_CHOICES = ("path", "parent")


class StageTimes(TypedDict):
    name: str
    ran_on: str | None
    rows: int
    cpu_seconds: float | None  # of the same stage under `backend: cpu`
    seconds: float  # the sum of the next four
    kernels_seconds: float
    copies_seconds: float
    checks_seconds: float
    host_seconds: float
    launches: dict[str, dict[str, float]]  # the number and the seconds of each of our kernels
    compared_tables: int
    differing_tables: list[str]


class MeasuredJob(TypedDict):
    graph: str
    size: int
    edges: int | None
    agrees: bool
    error: str | None
    warnings: list[str]  # those that the CPU's run does not have, such as why work was moved
    stages: list[StageTimes]


class _Timeline(Progress):
    """Shows nothing, and notes when each stage ran."""

    def __init__(self) -> None:
        self.starts: dict[str, float] = {}
        self.ended: list[tuple[StageRecord, float]] = []

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def stage_started(self, stage: StageRecord) -> None:
        self.starts[stage.name] = time.perf_counter()

    def stage_ended(self, stage: StageRecord) -> None:
        self.ended.append((stage, time.perf_counter()))


def measure(graph: str, size: int, job: dict[str, Any], folder: Path) -> MeasuredJob:
    """A failure is a finding too, and the stages before it keep their times."""
    limit = usable_memory()  # under a limit no two stages overlap, so that each has its own time
    configs = {
        name: load_config(job | {"backend": name, "output": str(folder / name), "memory_limit": limit})
        for name in ("cpu", "cuda")
    }
    found = MeasuredJob(graph=graph, size=size, edges=None, agrees=False, error=None, warnings=[], stages=[])
    timeline, on_cpu = _Timeline(), RunRecord({}, "")
    with stopwatch.running() as laps:
        try:
            on_cpu = run_config(configs["cpu"], _Timeline())
            found["edges"] = on_cpu.stages[0].rows
            found["warnings"] = [w for w in run_config(configs["cuda"], timeline).warnings if w not in on_cpu.warnings]
        except ReachlineError as error:
            found["error"] = str(error)
    cpu_seconds = {stage.name: stage.seconds for stage in on_cpu.stages}
    expected, given = (_parts_by_stage(config) for config in configs.values())
    for stage, stop in timeline.ended:
        own = [lap for lap in laps if timeline.starts[stage.name] <= lap.start < stop]
        tables = {name: parts for name, parts in given.get(stage.name, {}).items() if stage.name in expected}
        found["stages"].append(
            StageTimes(
                name=stage.name,
                ran_on=stage.backend,
                rows=stage.rows,
                cpu_seconds=cpu_seconds.get(stage.name),
                seconds=stage.seconds,
                kernels_seconds=(held := _seconds(own, HOLDING)) - (copies := _seconds(own, COPYING)),
                copies_seconds=copies,
                checks_seconds=(busy := _seconds(own, HOLDING, CHECKING)) - held,
                host_seconds=stage.seconds - busy,
                launches=_launches(own),
                compared_tables=len(tables),
                differing_tables=[name for name in tables if not _are_same(tables[name], expected[stage.name][name])],
            )
        )
    found["agrees"] = not found["error"] and not any(stage["differing_tables"] for stage in found["stages"])
    return found


def _seconds(laps: list[Lap], *activities: str) -> float:
    return covered((lap.start, lap.stop) for lap in laps if lap.activity in activities)


def _launches(laps: list[Lap]) -> dict[str, dict[str, float]]:
    by_kernel = defaultdict(list)
    for lap in laps:
        if lap.activity not in (HOLDING, COPYING, CHECKING):
            by_kernel[lap.activity].append(lap.stop - lap.start)
    return {name: {"count": len(each), "seconds": sum(each), "longest": max(each)} for name, each in by_kernel.items()}


def _parts_by_stage(config: Config) -> dict[str, dict[str, list[str]]]:
    """The files of each table, the private ones too."""
    store = Store(config.output_location())
    return {
        stage: {
            name: [(store.folder_of(build, name) / part.name).path for part in parts]
            for name, parts in build.tables.items()
        }
        for stage, build in store.manifest.current.items()
    }


def _are_same(ones: list[str], others: list[str]) -> bool:
    """A column at a time, since the two may be cut into other parts and a table can be large."""

    def column(files: list[str], name: str) -> pa.ChunkedArray:
        return pa.concat_tables(pq.ParquetFile(file).read([name]) for file in files).column(0)

    names = pq.read_schema(ones[0]).names
    compared = (name for name in names if name not in _CHOICES)
    return names == pq.read_schema(others[0]).names and all(column(ones, n).equals(column(others, n)) for n in compared)
