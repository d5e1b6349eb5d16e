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
    """As RMM's, it grows by half of what its maximum leaves, or else doubles; and an array lies within one block."""

    def __init__(self, upstream_mr, initial_pool_size=None, maximum_pool_size=None):
        assert initial_pool_size % 256 == 0 and (maximum_pool_size or 0) % 256 == 0
        super().__init__(upstream_mr)
        self._size, self._most, self._free = 0, maximum_pool_size, []  # the last for each block
        self._grow(initial_pool_size)

    def _grow(self, nbytes):
        self._upstream.allocate(nbytes)
        self._size += nbytes
        self._free.append(nbytes)
        weakref.finalize(self, self._upstream.deallocate, None, nbytes)

    def pool_size(self):
        return self._size

    def allocate(self, nbytes):
        if max(self._free) < nbytes:
            if self._most is not None and self._size + nbytes > self._most:
                raise MemoryError("the pool is at its maximum")
            wanted = self._size if self._most is None else (self._most - self._size) // 2
            self._grow(max(nbytes, min(wanted, DEVICE.capacity - DEVICE.allocated)))
        _, block = min((free, block) for block, free in enumerate(self._free) if free >= nbytes)
        self._free[block] -= nbytes
        return block

    def deallocate(self, ptr, nbytes):
        self._free[ptr] += nbytes


class StatisticsResourceAdaptor(UpstreamResourceAdaptor):
    @property
    def allocation_counts(self):
        return SimpleNamespace(current_bytes=self._used, peak_bytes=self._peak)

    def allocate(self, nbytes):
        address = self._upstream.allocate(nbytes)
        self._used += nbytes
        self._peak = max(self._peak, self._used)
        return address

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
