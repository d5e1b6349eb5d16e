"""A `distributed` cluster: one that Reachline starts on loopback, or one that is already running."""

import logging
import os
import pickle
import queue
import signal
import sys
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

import dask
from distributed import Client, KilledWorker, LocalCluster

from reachline.pipeline import __version__
from reachline.pipeline.config.model import DaskSettings
from reachline.pipeline.scheduling.task import Outcome, Task
from reachline.stages.shared.cpu.stopping import current_stop, open_to_signals
from reachline.stages.shared.rules.errors import BadInput, ReachlineError
from reachline.stages.shared.rules.limits import cores
from reachline.stages.shared.storage.location import Location

T = TypeVar("T")

_LOOPBACK = "127.0.0.1"
# How many times `dask.timeout` a run waits when every worker has gone: restarting one takes a while.
_PATIENCE = 6


class Cluster:
    one_process = False

    def __init__(self, settings: DaskSettings, gpus: bool, client: Client | None = None) -> None:
        """A `client` is the user's own, and is left open."""
        self._settings, self._closing = settings, ExitStack()
        try:
            self._client = client or self._connect(
                self._start(gpus) if settings.scheduler == "processes" else settings.scheduler
            )
            self._wait_for_workers()
            self._check_python()
            self._check_package()
            if settings.scheduler == "processes":  # Ctrl-C reaches them too, and it is for the run to end them
                self.everywhere(_ignore_interrupts)
        except BaseException:
            self._closing.close()
            raise

    def run(self, tasks: Sequence[Task], on_done: Callable[[Outcome], None]) -> list[Outcome]:
        return open_to_signals(lambda: self._run(tasks, on_done))

    def _run(self, tasks: Sequence[Task], on_done: Callable[[Outcome], None]) -> list[Outcome]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting, addresses = {}, sorted(self._client.nthreads())
        for number, task in enumerate(tasks):
            place = {}
            if task.worker is not None and addresses:
                place = {"workers": [addresses[task.worker % len(addresses)]], "allow_other_workers": True}
            future = self._client.submit(_sealed(task), key=f"{task.name}-{uuid.uuid4().hex}", **place)
            future.add_done_callback(finished.put)
            waiting[future.key] = number, future
        outcomes: dict[int, Outcome] = {}
        try:
            while waiting:
                number, future = waiting.pop(self._next(finished).key)
                try:
                    outcomes[number] = pickle.loads(future.result())
                except KilledWorker as error:
                    raise ReachlineError(
                        "every worker that took one of its tasks died: they may lack memory"
                    ) from error
                on_done(outcomes[number])
        finally:
            for _, future in waiting.values():
                future.release()
        return [outcomes[number] for number in range(len(tasks))]

    def everywhere(self, function: Callable[[], T]) -> list[T]:
        answers = open_to_signals(
            lambda: self._client.run(_sealed(partial(_attempt, function)), on_error="return")
        ).values()
        for answer in answers:
            if isinstance(answer, Exception) and not isinstance(answer, OSError):  # OSError: the worker has gone
                raise answer
        attempts = [pickle.loads(answer) for answer in answers if isinstance(answer, bytes)]
        for error in (error for _, error in attempts if error):
            raise error
        return [value for value, _ in attempts]

    def share_out_gpus(self) -> None:
        """The first worker is to see only the first GPU, and so on. Those that are left over see none."""
        for number, address in enumerate(sorted(self._client.nthreads())):
            self._client.run(_sealed(partial(_see_only_gpu, number)), workers=[address])

    def check_visible(self, places: dict[str, Location]) -> None:
        """Each place is a file that exists. Workers must see it under the same name."""
        for what, at in places.items():
            try:
                is_visible = all(self.everywhere(at.info))
            except PermissionError as error:
                raise BadInput(f"a Dask worker may not read {what}: give its user access ({error.strerror})") from None
            if not is_visible:
                raise BadInput(
                    f"a Dask worker cannot see {what}: use a URL, or a folder that every worker has at that path"
                )

    def close(self, wait: bool) -> None:
        self._closing.close()

    def _start(self, gpus: bool) -> Any:
        options: dict[str, Any] = {
            "host": _LOOPBACK,
            "dashboard_address": None,
            # Without a dashboard, the scheduler would still serve HTTP on every interface.
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            "threads_per_worker": 1,
            "memory_limit": 0,  # one stage may need most of the machine, and Reachline does the estimating
            "silence_logs": logging.CRITICAL,
        }
        self._closing.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
        if gpus:
            from dask_cuda import LocalCUDACluster

            from reachline.stages.shared.cuda.device import device_count

            # A worker for each GPU. They share out the cores, to read and write while one task has the device.
            options["threads_per_worker"] = max((self._settings.workers or cores()) // device_count(), 1)
            return self._closing.enter_context(LocalCUDACluster(**options))
        return self._closing.enter_context(LocalCluster(n_workers=self._settings.workers or cores(), **options))

    def _connect(self, cluster: Any) -> Client:
        address, timeout = self._settings.scheduler, self._settings.timeout
        try:
            client: Client = self._closing.enter_context(Client(cluster, timeout=timeout, set_as_default=False))
        except (OSError, ValueError) as error:
            raise BadInput(
                f"no Dask scheduler answers at {address} in {timeout:g} s: start it, or correct dask.scheduler"
            ) from error
        return client

    def _wait_for_workers(self) -> None:
        address, timeout = self._settings.scheduler, self._settings.timeout
        # An adaptive cluster starts a worker only for a task, and keeps one for as long as it holds a result.
        self._anchor = self._client.submit(int, key=f"reachline-{uuid.uuid4().hex}")
        self._closing.callback(self._anchor.release)
        try:
            self._client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise BadInput(
                f"the Dask scheduler at {address} has no workers: start one, or raise dask.timeout"
            ) from None
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        self.workers = sum(worker["nthreads"] for worker in workers)
        self.memory_limit: int | None = min((w["memory_limit"] for w in workers if w["memory_limit"]), default=None)

    def _check_python(self) -> None:
        """Before any function is sent: as bytecode, it would crash a worker that has another Python."""
        own = "{}.{}".format(*sys.version_info)
        reported: Any = self._client.get_versions()
        for worker, versions in reported["workers"].items():
            if not (theirs := versions["packages"]["python"]).startswith(f"{own}."):
                raise BadInput(f"the Dask worker {worker} has Python {theirs}: give every worker Python {own}")

    def _check_package(self) -> None:
        def installed() -> str:  # a local function travels whole, and so runs without the package
            try:
                import reachline.pipeline.scheduling.task
            except Exception as error:
                return f"cannot import Reachline ({error})"
            return f"has Reachline {reachline.__version__}"

        for worker, answer in self._client.run(installed).items():
            if answer != f"has Reachline {__version__}":
                raise BadInput(f"the Dask worker {worker} {answer}: install reachline {__version__} on every worker")

    def _next(self, finished: "queue.SimpleQueue[Any]") -> Any:
        last_seen = time.monotonic()
        while True:
            current_stop().check()
            try:
                return finished.get(timeout=1)
            except queue.Empty:
                if self._client.status != "running":
                    raise ReachlineError("the connection to the Dask scheduler was lost") from None
                if self._client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _PATIENCE * self._settings.timeout:
                    raise ReachlineError("the Dask cluster has lost all its workers") from None


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _see_only_gpu(number: int) -> None:
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    own = [str(number)] if visible is None else visible.split(",")[number : number + 1]
    os.environ["CUDA_VISIBLE_DEVICES"] = "".join(own)


def _attempt(function: Callable[[], T]) -> tuple[T | None, OSError | None]:
    """If the function's own OSError were raised, it could not be told from a lost connection."""
    try:
        return function(), None
    except OSError as error:
        return None, error


def _sealed(function: Callable[[], object]) -> Callable[[], bytes]:
    """The call as bytes, in and out, so that Dask's scheduler needs no Reachline and logs no secret."""
    call = pickle.dumps(function)

    def reachline_task() -> bytes:
        return pickle.dumps(pickle.loads(call)())

    return reachline_task
