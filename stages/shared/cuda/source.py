"""A `.cu` file as one text for NVRTC, and the signatures of its kernels. Needs no GPU library."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

BLOCK, WARP = 128, 32  # threads; common.cuh has the same numbers
OPTIONS = ("--std=c++17",)

_ROOT = Path(__file__).parents[2]
_TYPES = {
    "int": np.int32,
    "i64": np.int64,
    "u64": np.uint64,
    "u16": np.uint16,
    "u8": np.uint8,
    "bool": np.bool_,
    "double": np.float64,
}


class Parameter(NamedTuple):
    name: str
    dtype: type[np.generic]
    is_array: bool


def flatten(file: Path, included: set[Path] | None = None) -> str:
    """The file with its headers in place. CuPy caches by the text, and would miss a change in a header."""
    included = set() if included is None else included
    lines = [f'#line 1 "{file.relative_to(_ROOT)}"']
    for number, line in enumerate(file.read_text("utf-8").splitlines(), 1):
        if match := re.fullmatch(r'#include "(.+)"', line):
            if (header := _ROOT / match[1]) not in included:
                included.add(header)
                lines.append(flatten(header, included))
            lines.append(f'#line {number + 1} "{file.relative_to(_ROOT)}"')
        else:
            lines.append(line)
    return "\n".join(lines) + "\n"


def signatures(code: str) -> dict[str, list[Parameter]]:
    """The parameters of each `KERNEL name(...)`, with macros named `*_PARAMETERS` expanded."""
    code = re.sub(r"//.*", "", code).replace("\\\n", " ")
    macros = dict(re.findall(r"^#define (\w+_PARAMETERS) (.*)", code, re.MULTILINE))
    kernels = {}
    for name, text in re.findall(r"^KERNEL (\w+)\(([^)]*)\)", code, re.MULTILINE):
        declarations = re.sub(r"\w+_PARAMETERS", lambda macro: macros[macro[0]], text).split(",")
        words = [declaration.replace("const ", "").split() for declaration in declarations]
        kernels[name] = [Parameter(word, _TYPES[kind.rstrip("*")], kind.endswith("*")) for kind, word in words]
    return kernels
