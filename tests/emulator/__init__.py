"""Runs the shipped `.cu` files and their Python drivers on the CPU. This is not a GPU run.

g++ compiles each file against `device.h`. Each thread of a block is a fiber that barriers park, and
blocks and threads run in shuffled order. `standins/` has the parts of CuPy and cuDF that the drivers use.

The variable REACHLINE_EMULATOR picks a mode: `plain`; `yield`, where a thread may be interrupted at any
load or store; `count`, which also counts what kernels load and store; or `sanitize`, with AddressSanitizer
and UBSan. None shows weak memory ordering, races between blocks, or speed.
"""

from pathlib import Path

STANDINS = Path(__file__).parent / "standins"
