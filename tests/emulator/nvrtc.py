"""NVRTC 12, the compiler that CuPy uses. It needs no device."""

import ctypes
import functools
import importlib.metadata
from typing import NamedTuple

from reachline.stages.shared.cuda.source import OPTIONS

PACKAGE = "nvidia-cuda-nvrtc-cu12"


class DoesNotCompile(Exception):
    pass


class Compiled(NamedTuple):
    ptx: str
    log: str


def compile_cuda(code, *options):
    nvrtc, program = _library(), ctypes.c_void_p()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), code.encode(), b"kernels.cu", 0, None, None) == 0

    def text(name):
        nvrtc[f"nvrtcGet{name}Size"](program, ctypes.byref(size := ctypes.c_size_t()))
        nvrtc[f"nvrtcGet{name}"](program, buffer := ctypes.create_string_buffer(size.value))
        return buffer.value.decode()

    words = [option.encode() for option in (*OPTIONS, *options)]
    try:
        if nvrtc.nvrtcCompileProgram(program, len(words), (ctypes.c_char_p * len(words))(*words)):
            raise DoesNotCompile(text("ProgramLog"))
        return Compiled(text("PTX"), text("ProgramLog"))
    finally:
        nvrtc.nvrtcDestroyProgram(ctypes.byref(program))


@functools.cache
def _library():
    files = {file.name: file.locate() for file in importlib.metadata.files(PACKAGE)}
    ctypes.CDLL(str(next(path for name, path in files.items() if name.startswith("libnvrtc-builtins.so"))))
    return ctypes.CDLL(str(files["libnvrtc.so.12"]))
