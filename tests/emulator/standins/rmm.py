"""RMM's memory resources, which hand out no addresses here but keep count."""

import weakref
from types import SimpleNamespace

from tests.emulator.device import DEVICE


class CudaMemoryResource:
    def allocate(self, nbytes):
        if DEVICE.allocated + nbytes > DEVICE.capacity:
            raise MemoryError("out of emulated device memory")
        DEVICE.allocated += nbytes
        DEVICE.driver_allocations += nbytes > 0

    def deallocate(self, ptr, nbytes):
        DEVICE.allocated -= nbytes


class CudaAsyncMemoryResource(CudaMemoryResource):
    pass


class UpstreamResourceAdaptor:
    def __init__(self, upstream_mr):
        self._upstream, self._used, self._peak = upstream_mr, 0, 0

    def get_upstream(self):
        return self._upstream


class ArenaMemoryResource(UpstreamResourceAdaptor):
    pass


class PoolMemoryResource(UpstreamResourceAdaptor):
    """It doubles when it is full, or grows by less if the device refuses, and never shrinks."""

    def __init__(self, upstream_mr, initial_pool_size=None, maximum_pool_size=None):
        assert initial_pool_size % 256 == 0 and (maximum_pool_size or 0) % 256 == 0
        super().__init__(upstream_mr)
        self._size, self._most = 0, float("inf") if maximum_pool_size is None else maximum_pool_size
        self._grow(initial_pool_size)

    def _grow(self, nbytes):
        self._upstream.allocate(nbytes)
        self._size += nbytes
        weakref.finalize(self, self._upstream.deallocate, None, nbytes)

    def pool_size(self):
        return self._size

    def allocate(self, nbytes):
        if self._used + nbytes > self._most:
            raise MemoryError("the pool is at its maximum")
        if (lacking := self._used + nbytes - self._size) > 0:
            self._grow(max(lacking, min(self._size, self._most - self._size, DEVICE.capacity - DEVICE.allocated)))
        self._used += nbytes

    def deallocate(self, ptr, nbytes):
        self._used -= nbytes


class StatisticsResourceAdaptor(UpstreamResourceAdaptor):
    @property
    def allocation_counts(self):
        return SimpleNamespace(current_bytes=self._used, peak_bytes=self._peak)

    def allocate(self, nbytes):
        self._upstream.allocate(nbytes)
        self._used += nbytes
        self._peak = max(self._peak, self._used)

    def deallocate(self, ptr, nbytes):
        self._upstream.deallocate(ptr, nbytes)
        self._used -= nbytes


_current = [CudaMemoryResource()]


def get_current_device_resource():
    return _current[0]


def set_current_device_resource(mr):
    _current[0] = mr


mr = SimpleNamespace(**globals())


class DeviceBuffer:
    def __init__(self, *, size=0):
        resource = get_current_device_resource()
        address = resource.allocate(size)
        weakref.finalize(self, resource.deallocate, address, size)
