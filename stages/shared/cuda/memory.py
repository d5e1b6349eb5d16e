"""The device's memory. Without a pool, each of CuPy's temporaries would be a `cudaMalloc` and a `cudaFree`."""

from typing import Any

import cupy as cp
import rmm

# The rest is left for sorting's scratch space, and for whoever else uses the device.
_USABLE_SHARE = 0.8
_ALIGNMENT = 256


class Pool:
    """Makes RMM allocate from a pool, unless the worker already has one, and counts what is in use."""

    def __init__(self, cap: int | None) -> None:
        self.cap, self._before = cap, rmm.mr.get_current_device_resource()
        pools = rmm.mr.PoolMemoryResource, rmm.mr.ArenaMemoryResource, rmm.mr.CudaAsyncMemoryResource
        resource = self._pool = self._before
        while isinstance(self._pool, rmm.mr.UpstreamResourceAdaptor) and not isinstance(self._pool, pools):
            self._pool = self._pool.get_upstream()
        if not isinstance(self._pool, pools):
            resource = self._pool = _new_pool(resource, cap)
        self._counter = rmm.mr.StatisticsResourceAdaptor(resource)
        rmm.mr.set_current_device_resource(self._counter)

    def budget(self) -> int:
        """The bytes that may still be allocated. The driver counts all that a pool holds as used."""
        counts = self._counter.allocation_counts
        held = self._pool.pool_size() if isinstance(self._pool, rmm.mr.PoolMemoryResource) else counts.peak_bytes
        in_all = cp.cuda.runtime.memGetInfo()[0] + held
        return int((min(in_all, self.cap or in_all) - counts.current_bytes) * _USABLE_SHARE)

    def close(self) -> None:
        """A pool of ours goes back to the driver with the last array in it."""
        rmm.mr.set_current_device_resource(self._before)


def _new_pool(upstream: Any, cap: int | None) -> Any:
    """Under a cap it is one block. It would else take half the cap as its first, and no array can span two."""
    if cap is None or cap > cp.cuda.runtime.memGetInfo()[0] * _USABLE_SHARE:
        return rmm.mr.PoolMemoryResource(upstream, initial_pool_size=0)
    size = cap - cap % _ALIGNMENT
    return rmm.mr.PoolMemoryResource(upstream, initial_pool_size=size, maximum_pool_size=size)
