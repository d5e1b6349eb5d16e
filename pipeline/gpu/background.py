"""Under `backend: auto`, each process readies its GPU in a thread of its own, while its tasks go on with the CPU."""

import atexit
import threading
from contextlib import suppress

from reachline.pipeline.gpu.choice import Probe, find_device, find_driver, try_gpu
from reachline.stages.shared.cpu.stopping import Stop
from reachline.stages.shared.task import backend


class _Preparation:
    def __init__(self) -> None:
        self.finding: Probe | None = None
        self.stop = Stop()
        self.thread = threading.Thread(target=self._prepare, name="reachline-gpu", daemon=True)

    def _prepare(self) -> None:
        with self.stop.heeded():
            found = find_device()
            found = try_gpu() if found.usable else found
        self.finding = found
        backend.set_ready(found.usable)


_latest: list[_Preparation] = []  # at most one
_LOCK = threading.Lock()


def begin(has_driver: bool = False) -> Probe | None:
    """Returns at once, with what is known so far. A GPU that an earlier run has readied, or begun to, is not again."""
    if not has_driver and not (driver := find_driver()).usable:
        return driver
    with _LOCK:
        if not (is_busy() or backend.is_ready()):
            _latest[:] = [_Preparation()]
            _latest[0].thread.start()
    return finding()


def finding() -> Probe | None:
    """None while the GPU is still being readied."""
    return _latest[0].finding if _latest else Probe(False, "a worker did not look for a GPU", has_driver=False)


def is_busy() -> bool:
    return any(each.thread.is_alive() for each in _latest)


def distrust(used: backend.Backend) -> None:
    """After a wrong result, the next run begins with the self-test."""
    if used.has_device:
        with suppress(Exception):  # the device may no longer answer
            from reachline.pipeline.gpu.setup import Pass

            Pass().forget()
            backend.leave_device()
    backend.set_ready(False)


def leave(used: backend.Backend) -> None:
    """At the end of a run. A self-test that is still going keeps the device."""
    if used.has_device:
        backend.leave_device()


@atexit.register
def give_up() -> None:
    """Python must not end while a thread is inside the device's libraries. It stops after its present step."""
    for each in _latest:
        each.stop.set()
        each.thread.join()
