"""The part of CuPy that Reachline uses, on NumPy. `make test-gpu-stack` runs the same cases on the real one.

Arrays wrap NumPy's without being one, so that a host array cannot pass for a device array or the reverse.
"""

import operator
from types import SimpleNamespace

import numpy as np
import rmm

from tests.emulator import compiled
from tests.emulator.device import DEVICE, NAME, VERSION, fresh_memory

bool_, uint8, int32, int64, uint64, float64 = np.bool_, np.uint8, np.int32, np.int64, np.uint64, np.float64


class _Allocation:
    def __init__(self, size):
        self._buffer = rmm.DeviceBuffer(size=size)
        DEVICE.allocations += size > 0
        self.last_kernel = 0


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values, allocation=None):
        self._values = np.asarray(values)
        self._allocation = allocation or _Allocation(self._values.nbytes)

    dtype = property(lambda self: self._values.dtype)
    flags = property(lambda self: self._values.flags)
    strides = property(lambda self: self._values.strides)

    def __array__(self, *args, **kwargs):
        raise TypeError("a device array was used as a host array")

    def __len__(self):
        return len(self._values)

    def __int__(self):
        return int(asnumpy(self))

    def __bool__(self):
        return bool(asnumpy(self))

    def __getitem__(self, index):
        is_view = not any(isinstance(part, ndarray) for part in (index if isinstance(index, tuple) else [index]))
        return ndarray(self._values[_index(index)], self._allocation if is_view else None)

    def __setitem__(self, index, values):
        if np.isscalar(values):
            DEVICE.bytes_cleared += self._values[getattr(index, "_values", index)].nbytes
        self._values[_index(index)] = _operand(values)

    def __invert__(self):
        return ndarray(~self._values)

    def astype(self, dtype):
        return ndarray(self._values.astype(dtype))

    def copy(self):
        return ndarray(self._values.copy())

    def fill(self, value):
        DEVICE.bytes_cleared += self._values.nbytes
        self._values.fill(value)

    def reshape(self, *shape):
        return ndarray(self._values.reshape(*shape), self._allocation)

    def sum(self, axis=None):
        return ndarray(self._values.sum(axis))

    def all(self):
        return ndarray(self._values.all())

    def any(self):
        return ndarray(self._values.any())

    def set(self, arr, stream=None):
        """The copy happens as late as it may, and must not be able to overtake a kernel that reads the array."""
        assert (arr.dtype, arr.shape) == (self.dtype, self._values.shape) and self.flags.c_contiguous
        assert stream._after_kernel >= self._allocation.last_kernel, "a copy may overwrite what a kernel is reading"
        DEVICE.streamed_copies += 1
        DEVICE.bytes_moved += arr.nbytes
        stream._queued.append(lambda: np.copyto(self._values, arr))


def _operand(value):
    if isinstance(value, ndarray):
        return value._values
    if isinstance(value, int | float | np.generic):
        return value
    raise TypeError(f"{type(value).__name__} was used as a device array")


def _array(value):
    if not isinstance(value, ndarray):
        raise TypeError(f"{type(value).__name__} was used as a device array")
    return value._values


def _index(index):
    if isinstance(index, tuple):
        return tuple(map(_index, index))
    if isinstance(index, ndarray) and index.dtype == bool_:
        DEVICE.synchronisations += 1  # for the size of the result
    return index if isinstance(index, slice) else _operand(index)


def _add_operator(name):
    function = getattr(operator, f"__{name}__")
    setattr(ndarray, f"__{name}__", lambda self, other: ndarray(function(self._values, _operand(other))))
    if name in ("add", "mul"):
        setattr(ndarray, f"__r{name}__", getattr(ndarray, f"__{name}__"))


for _name in ("add", "sub", "mul", "mod", "and", "or", "lshift", "rshift", "eq", "ne", "lt", "le", "gt", "ge"):
    _add_operator(_name)


def asarray(a):
    if isinstance(a, ndarray):
        return a
    DEVICE.bytes_moved += np.asarray(a).nbytes
    return ndarray(np.array(a, order="K"))


def asnumpy(a):
    DEVICE.synchronisations += 1
    DEVICE.bytes_moved += _array(a).nbytes
    return _array(a).copy()


def empty(shape, dtype=float):
    values = fresh_memory(int(np.prod(shape)) * np.dtype(dtype).itemsize).view(dtype).reshape(shape)
    if dtype is bool_:
        values.fill(True)  # NumPy's bool_ has no other byte
    return ndarray(values)


def full(shape, fill_value, dtype=None):
    values = np.full(shape, fill_value, dtype)
    DEVICE.bytes_cleared += values.nbytes
    return ndarray(values)


def zeros(shape, dtype=float):
    return full(shape, 0, dtype)


def ones(shape, dtype=float):
    return full(shape, 1, dtype)


def arange(start, dtype=None):
    return ndarray(np.arange(start, dtype=dtype))


def abs(a, /):
    return ndarray(np.abs(_array(a)))


def sort(a):
    return ndarray(np.sort(_array(a)))


def argsort(a, kind=None):
    assert kind in (None, "stable")
    return ndarray(np.argsort(_array(a), kind="stable"))


def cumsum(a, dtype=None):
    return ndarray(np.cumsum(_array(a), dtype=dtype))


def searchsorted(a, v, side="left"):
    return ndarray(np.searchsorted(_array(a), _array(v), side))


def flatnonzero(a):
    DEVICE.synchronisations += 1
    return ndarray(np.flatnonzero(_array(a)))


def concatenate(tup):
    return ndarray(np.concatenate([_array(part) for part in tup]))


def where(condition, x=None, y=None):
    return ndarray(np.where(_array(condition), _operand(x), _operand(y)))


def get_default_pinned_memory_pool():
    return SimpleNamespace(free_all_blocks=lambda: None)


class RawModule:
    def __init__(self, code=None, *, options=()):
        self._code = code

    def get_function(self, name):
        def kernel(grid, block, args):
            DEVICE.launches[name] += 1
            # As in CuPy, a Python int is 64 bits wide, whatever the kernel takes.
            values = [np.int64(value) if type(value) is int else _operand(value) for value in args]
            compiled.launch_from_source(self._code, name, *grid, *block, values)
            for value in args:
                if isinstance(value, ndarray):
                    value._allocation.last_kernel = DEVICE.clock

        return kernel


class _Stream:
    """Kernels run at once, on the current stream. Copies wait on theirs until something waits for them."""

    def __init__(self, non_blocking=False):
        self._queued, self._after_kernel = [], 0

    def record(self):
        event = SimpleNamespace(copies=self._queued, kernel=DEVICE.clock if self is _CURRENT else 0)
        self._queued = []
        return event

    def wait_event(self, event):
        self._after_kernel = max(self._after_kernel, event.kernel)
        while event.copies:
            event.copies.pop(0)()


class _CUDARuntimeError(RuntimeError):
    pass


def _device_count():
    if not DEVICE.visible:
        raise _CUDARuntimeError("cudaErrorNoDevice")
    return DEVICE.visible


_PROPERTIES = {"name": NAME.encode(), "uuid": b"", "major": 0, "minor": 0, "multiProcessorCount": 0}
_CURRENT = _Stream()
cuda = SimpleNamespace(
    Stream=_Stream,
    get_current_stream=lambda: _CURRENT,
    runtime=SimpleNamespace(
        CUDARuntimeError=_CUDARuntimeError,
        getDeviceCount=_device_count,
        deviceSynchronize=lambda: None,
        getDevice=lambda: 0,
        getDeviceProperties=lambda device, /: _PROPERTIES,
        driverGetVersion=lambda: VERSION,
        runtimeGetVersion=lambda: VERSION,
        memGetInfo=lambda: (DEVICE.capacity - DEVICE.allocated, DEVICE.capacity),
    ),
)
