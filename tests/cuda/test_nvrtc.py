"""Every kernel compiles under NVRTC 12, the compiler that CuPy uses. This needs no device."""

import re

import pytest

from reachline.stages.shared.cuda.source import flatten, signatures
from tests.emulator.nvrtc import compile_cuda
from tests.project import PACKAGE

FILES = sorted((PACKAGE / "stages").rglob("*.cu"))


@pytest.mark.parametrize(
    "architecture", ["sm_80", *(pytest.param(f"sm_{n}", marks=pytest.mark.slow) for n in (70, 90, 120))]
)
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.parent.name)
def test_it_compiles_without_spills(file, architecture):
    code = flatten(file)
    log = compile_cuda(code, f"--gpu-architecture={architecture}", "--ptxas-options=-v").log
    spills = re.findall(r"properties for (\w+)\n.*?(\d+) bytes spill stores, (\d+) bytes spill loads", log)
    assert sorted(spills) == sorted((name, "0", "0") for name in signatures(code))
    assert spills


def test_every_stage_that_launches_kernels_has_them_here():
    launching = [file.parent for file in (PACKAGE / "stages").rglob("cuda*.py") if "Kernels(" in file.read_text()]
    assert sorted(launching) == [file.parent for file in FILES]
    assert len(FILES) == 10
