"""Every kernel compiles under NVRTC 12, the compiler that CuPy uses. This needs no device."""

import ctypes
import importlib.metadata
import re

import pytest

from reachline.stages.shared.cuda.source import OPTIONS, flatten, signatures
from tests.project import PACKAGE

FILES = sorted((PACKAGE / "stages").rglob("*.cu"))


@pytest.fixture(scope="module")
def nvrtc():
    files = {file.name: file.locate() for file in importlib.metadata.files("nvidia-cuda-nvrtc-cu12")}
    ctypes.CDLL(str(next(path for name, path in files.items() if name.startswith("libnvrtc-builtins.so"))))
    return ctypes.CDLL(str(files["libnvrtc.so.12"]))


def compile_with(nvrtc, code, architecture):
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), code.encode(), b"kernels.cu", 0, None, None) == 0
    options = [option.encode() for option in (*OPTIONS, f"--gpu-architecture={architecture}", "--ptxas-options=-v")]
    status = nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    nvrtc.nvrtcGetProgramLog(program, log := ctypes.create_string_buffer(size.value))
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    assert status == 0, log.value.decode()
    return log.value.decode()


@pytest.mark.parametrize(
    "architecture", ["sm_80", *(pytest.param(f"sm_{n}", marks=pytest.mark.slow) for n in (70, 90, 120))]
)
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.parent.name)
def test_it_compiles_without_spills(nvrtc, file, architecture):
    code = flatten(file)
    log = compile_with(nvrtc, code, architecture)
    spills = re.findall(r"properties for (\w+)\n.*?(\d+) bytes spill stores, (\d+) bytes spill loads", log)
    assert sorted(spills) == sorted((name, "0", "0") for name in signatures(code))
    assert spills


def test_every_stage_that_launches_kernels_has_them_here():
    launching = [file.parent for file in (PACKAGE / "stages").rglob("cuda*.py") if "Kernels(" in file.read_text()]
    assert sorted(launching) == [file.parent for file in FILES]
    assert len(FILES) == 9
