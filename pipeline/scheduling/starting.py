"""Starts the scheduler of a run, and has its processes look for a GPU."""

import uuid
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

from reachline.pipeline.config import Config
from reachline.pipeline.gpu import background
from reachline.pipeline.gpu.choice import (
    BackendChoice,
    Probe,
    choice_so_far,
    find_driver,
    find_gpu,
    insist_on_gpu,
    probe_gpu,
    try_gpu,
)
from reachline.pipeline.output.manifest import PRIVATE
from reachline.pipeline.output.store import Store
from reachline.pipeline.planning.steps import Step
from reachline.pipeline.scheduling.base import Scheduler
from reachline.stages.shared.rules.errors import first_line
from reachline.stages.shared.rules.limits import cores

if TYPE_CHECKING:
    from distributed import Client

    from reachline.pipeline.scheduling.cluster import Cluster


def start_scheduler(
    config: Config, store: Store, steps: list[Step], choice: BackendChoice | None, client: "Client | None"
) -> tuple[Scheduler, BackendChoice | None]:
    """With the choice of back end, which under `auto` is None while a GPU is being readied."""
    if config.dask.scheduler == "threads":
        from reachline.pipeline.scheduling.threads import Threads

        threads = Threads(config.dask.workers or cores())
        return threads, choice or _look_for_gpus(config, threads)

    from reachline.pipeline.scheduling.cluster import Cluster

    with ExitStack() as on_failure:

        def start(gpus: bool) -> Cluster:
            cluster = Cluster(config.dask, gpus, client)
            on_failure.callback(cluster.close, wait=False)
            return cluster

        if choice or config.dask.scheduler != "processes":
            cluster = start(gpus=False)
            choice = choice or _look_for_gpus(config, cluster)
        elif config.backend == "cuda":
            cluster, choice = _worker_for_each_gpu(partial(start, gpus=True))
        else:  # dask-cuda's workers would have to wait for their GPUs
            cluster = start(gpus=False)
            choice = _give_gpus_to_the_first(cluster)
        _check_visible(cluster, store, steps)
        on_failure.pop_all()
    return cluster, choice


def _look_for_gpus(config: Config, scheduler: Scheduler) -> BackendChoice | None:
    if config.backend == "cuda":
        return insist_on_gpu(scheduler.everywhere(probe_gpu))
    return choice_so_far(scheduler.everywhere(background.begin))


def _worker_for_each_gpu(start: Callable[[], "Cluster"]) -> tuple["Cluster", BackendChoice]:
    insist_on_gpu([find_gpu()])
    try:
        cluster = start()
        probes = cluster.everywhere(try_gpu)
    except Exception as error:
        probes = [Probe(False, f"dask-cuda could not start its workers ({first_line(error)}): check its install")]
    choice = insist_on_gpu(probes)
    return cluster, choice


def _give_gpus_to_the_first(cluster: "Cluster") -> BackendChoice | None:
    if not (driver := find_driver()).usable:
        return choice_so_far([driver])
    cluster.share_out_gpus()
    return choice_so_far(cluster.everywhere(partial(background.begin, has_driver=True)))


def _check_visible(cluster: "Cluster", store: Store, steps: list[Step]) -> None:
    (store.builds / "probe").make_folder()
    probe = store.output / PRIVATE / "builds" / "probe" / uuid.uuid4().hex
    probe.write_bytes(b"")
    inputs = [source.files[0].location for step in steps for source in step.inputs_and_tables() if source.files]
    cluster.check_visible({f"the output {store.output}": probe} | {f"the input {at}": at for at in inputs})
