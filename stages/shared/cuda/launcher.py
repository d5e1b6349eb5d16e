"""The one way in which kernels are launched.

CuPy checks no argument: it passes any Python int as 64 bits, and ignores an array's type and strides.
Here each argument is held against the kernel's own C signature.
"""

import operator
from functools import cached_property
from pathlib import Path
from typing import Any

import cupy as cp
import numpy as np

from reachline.stages.shared.cuda.device import bounds, timed
from reachline.stages.shared.cuda.source import BLOCK, OPTIONS, Parameter, flatten, signatures
from reachline.stages.shared.rules.rounding import divide_up

_INTEGERS = int, np.integer


class Kernels:
    """The kernels of the `kernels.cu` beside a module. They are compiled at the first launch."""

    def __init__(self, beside: str) -> None:
        self.code = flatten(Path(beside).with_name("kernels.cu"))
        self._kernels = {name: CudaKernel(self, name, each) for name, each in signatures(self.code).items()}

    def __getitem__(self, name: str) -> "CudaKernel":
        return self._kernels[name]

    @cached_property
    def module(self) -> Any:
        return cp.RawModule(code=self.code, options=OPTIONS)


class CudaKernel:
    def __init__(self, kernels: Kernels, name: str, parameters: list[Parameter]) -> None:
        self._kernels, self._name, self._parameters = kernels, name, parameters

    def __call__(self, threads: int, *arguments: Any) -> None:
        """Launch on the current stream, with up to `threads` threads in whole blocks."""
        self.launch(min(divide_up(int(threads), BLOCK), bounds().blocks), BLOCK, *arguments)

    def launch(self, blocks: int, threads: int, *arguments: Any) -> None:
        if len(arguments) != len(self._parameters):
            raise TypeError(f"{self._name} takes {len(self._parameters)} arguments, not {len(arguments)}")
        checked = tuple(map(self._check, self._parameters, arguments))
        if blocks:
            with timed(self._name):
                self._function((blocks,), (threads,), checked)

    @cached_property
    def _function(self) -> Any:
        return self._kernels.module.get_function(self._name)

    def _check(self, parameter: Parameter, argument: Any) -> Any:
        if not parameter.is_array:
            if not isinstance(argument, _INTEGERS):
                raise self._refusal(parameter, f", not as {type(argument).__name__}")
            return parameter.dtype(operator.index(argument))  # which refuses a value that does not fit
        if not isinstance(argument, cp.ndarray):
            raise self._refusal(parameter, f" on the device, not as {type(argument).__name__}")
        if argument.dtype != parameter.dtype or not argument.flags.c_contiguous:
            raise self._refusal(parameter, f" and contiguous, not as {argument.dtype} with strides {argument.strides}")
        return argument

    def _refusal(self, parameter: Parameter, rest: str) -> TypeError:
        """Naming a dtype takes longer than all the checks of a launch, so it is left until one fails."""
        return TypeError(f"{self._name} needs {parameter.name} as {np.dtype(parameter.dtype)}{rest}")
