"""Puts the emulator under the real CuPy, whose own kernels then run on it too.

CuPy calls CUDA through the C functions that `cuda.bindings` exports. Each that it needs is replaced here by the Python
function of that name. Streams are synchronous, Thrust's sorts are NumPy's, and CUB is off.
"""

import ctypes
import os
import sys
import traceback
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint, c_void_p

import numpy as np

from tests.emulator import compiled
from tests.emulator.device import DEVICE, NAME, VERSION, fresh_memory

_CALLS = {}
_MEMORY, _PINNED = {}, {}  # arrays of bytes, by their addresses
_MODULES, _NAMES = [None], {}
_Address = POINTER(c_void_p)
_UNKNOWN_ERROR, _DEVICE_MEMORY = 999, 2
# By CUDA's numbers: threads and shared bytes in a block, the size of a warp, processors, and compute capability 8.0.
_ATTRIBUTES = {1: 1024, 8: 49152, 10: 32, 16: 108, 75: 8}
_WITHOUT_EFFECT = (
    *("cudaSetDevice", "cudaGetLastError", "cuCtxSetCurrent", "cuModuleUnload"),
    *("cudaDeviceSynchronize", "cudaStreamSynchronize", "cudaStreamWaitEvent", "cudaStreamDestroy"),
    *("cudaEventRecord", "cudaEventQuery", "cudaEventSynchronize", "cudaEventDestroy"),
)


def install():
    assert "cupy" not in sys.modules, "CuPy has already found the real functions"
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(compiled.CACHE / "cupy"))
    from cuda.bindings import cydriver, cyruntime

    for name, capsule in (cydriver.__pyx_capi__ | cyruntime.__pyx_capi__).items():
        if name in _CALLS:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(_CALLS[name]))  # CuPy still calls while Python ends
            ctypes.pythonapi.PyCapsule_SetPointer(ctypes.py_object(capsule), _CALLS[name])

    import cupy
    import cupyx  # noqa: F401  Or the stand-in would be found.

    cupy.cuda.thrust.sort, cupy.cuda.thrust.argsort = _sort, _argsort
    cupy.cuda.set_allocator(_allocate)
    compile_module = cupy.RawModule
    cupy.RawModule = lambda code, options: compile_module(code=compiled.rewrite(code), options=options)


def _allocate(size):
    """As cuDF's import does, this sends CuPy to RMM. No pool hands out memory, so each array's bounds are checked."""
    import cupy
    import rmm

    owner = rmm.DeviceBuffer(size=size), cupy.cuda.Memory(size)
    return cupy.cuda.MemoryPointer(cupy.cuda.UnownedMemory(owner[1].ptr, size, owner, 0), 0)


def _view(address, dtype, shape):
    (count,) = shape
    return np.frombuffer((ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(address), dtype)


def _sort(dtype, values, keys, shape, descending=False):
    assert not descending
    _view(values, dtype, shape).sort()


def _argsort(dtype, places, values, keys, shape, descending=False):
    assert not descending
    _view(places, np.int64, shape)[:] = np.argsort(_view(values, dtype, shape), kind="stable")


def _serves(*names, takes=()):
    """The function gets the first arguments of those calls, as these types."""

    def register(function):
        def call(*arguments):
            try:
                function(*arguments)
            except Exception:
                traceback.print_exc()
                return _UNKNOWN_ERROR
            return 0

        _CALLS.update(dict.fromkeys(names, ctypes.CFUNCTYPE(c_int, *takes)(call)))
        return function

    return register


def _answers(*names, kind=c_int, value):
    """These calls only write a value to their first argument."""
    _serves(*names, takes=[POINTER(kind)])(lambda answer: answer.__setitem__(0, value()))


_serves(*_WITHOUT_EFFECT)(lambda: None)
_answers("cudaGetDevice", value=lambda: 0)
_answers("cudaGetDeviceCount", value=lambda: DEVICE.visible)
_answers("cudaDriverGetVersion", "cudaRuntimeGetVersion", "getLocalRuntimeVersion", value=lambda: VERSION)
_answers("cuFuncGetAttribute", value=lambda: 1024)  # the threads that a block may have
_answers("cuCtxGetCurrent", "cudaStreamCreate", "cudaStreamCreateWithFlags", kind=c_void_p, value=lambda: 16)
_answers("cudaStreamCreateWithPriority", "cudaEventCreate", "cudaEventCreateWithFlags", kind=c_void_p, value=lambda: 16)


@_serves("cudaStreamIsCapturing", takes=[c_void_p, POINTER(c_int)])
def _is_capturing(stream, answer):
    answer[0] = False


@_serves("cudaDeviceGetAttribute", takes=[POINTER(c_int), c_int])
def _attribute(answer, number):
    answer[0] = _ATTRIBUTES.get(number, 0)


@_serves("cudaGetDeviceProperties", takes=[c_void_p])
def _properties(answer):
    from cuda.bindings.runtime import cudaDeviceProp

    ctypes.memset(answer, 0, 700)  # the part that CuPy reads
    properties = cudaDeviceProp(answer)
    properties.name, properties.warpSize = NAME.encode().ljust(256, b"\0"), 32


@_serves("cudaMemGetInfo", takes=[POINTER(c_size_t)] * 2)
def _memory_info(free, total):
    free[0], total[0] = DEVICE.capacity - DEVICE.allocated, DEVICE.capacity


def _serve_memory(allocate, free, arrays):
    @_serves(allocate, takes=[_Address, c_size_t])
    def _(answer, size):
        memory = fresh_memory(size)
        answer[0] = memory.ctypes.data
        arrays[answer[0]] = memory

    _serves(free, takes=[c_void_p])(lambda address: arrays.pop(address, None))


_serve_memory("cudaMalloc", "cudaFree", _MEMORY)
_serve_memory("cudaHostAlloc", "cudaFreeHost", _PINNED)


def pinned_bytes():
    return sum(map(len, list(_PINNED.values())))


def _regions():
    return [(address, len(memory)) for address, memory in list(_MEMORY.items())]


@_serves("cudaPointerGetAttributes", takes=[c_void_p, c_void_p])
def _pointer_attributes(answer, address):
    is_on_device = any(0 <= (address or 0) - start < size for start, size in _regions())
    ctypes.memmove(answer, bytes([_DEVICE_MEMORY * is_on_device]).ljust(24, b"\0"), 24)


_serves("cudaMemcpy", "cudaMemcpyAsync", takes=[c_void_p, c_void_p, c_size_t])(ctypes.memmove)
_serves("cudaMemset", "cudaMemsetAsync", takes=[c_void_p, c_int, c_size_t])(ctypes.memset)


@_serves("cuModuleLoadData", takes=[_Address, c_char_p])
def _load_module(answer, ptx):
    _MODULES.append(compiled.from_ptx(ptx.decode()))
    answer[0] = len(_MODULES) - 1


@_serves("cuModuleGetFunction", takes=[_Address, c_void_p, c_char_p])
def _get_function(answer, module, name):
    answer[0] = compiled.kernel_in(_MODULES[module], name.decode())
    _NAMES[answer[0]] = name.decode()


@_serves("cuLaunchKernel", takes=[c_void_p, *[c_uint] * 7, c_void_p, c_void_p])
def _launch(kernel, *given):
    grid, block, (dynamic_bytes, _, arguments) = given[:3], given[3:6], given[6:]
    is_ours = _NAMES[kernel] in compiled.our_kernels()
    if is_ours:
        DEVICE.launches[_NAMES[kernel]] += 1
    compiled.launch(kernel, grid, block, dynamic_bytes, arguments, _regions(), is_ours)
