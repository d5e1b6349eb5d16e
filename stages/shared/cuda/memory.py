"""The device's memory. Without a pool, each of CuPy's temporaries would be a `cudaMalloc` and a `cudaFree`."""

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
            most = None if cap is None else cap - cap % _ALIGNMENT
            resource = self._pool = rmm.mr.PoolMemoryResource(resource, initial_pool_size=0, maximum_pool_size=most)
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
