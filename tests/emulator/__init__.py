"""Runs the shipped `.cu` files and their Python drivers on the CPU. This is not a GPU run.

NVRTC compiles a file to PTX, as it does for a device. `ptx.py` reads that, `translation.py` turns each kernel into a C
function that can stop and go on, and `scheduler.cpp` lets the threads of several blocks take turns in it. `memory.cpp`
checks each access against the arrays, and gives each block a cache that the others do not invalidate.

CuPy is either the real one, through `real_cupy.py`, or the stand-in in `standins/`, which is quicker and counts work.
cuDF, RMM and dask-cuda are always stand-ins. Nothing here shows machine code, the reordering of stores, or speed.
"""

import sys
from pathlib import Path

STANDINS = Path(__file__).parent / "standins"


def use_standins():
    """For each library that is not imported yet; and for RMM, which `distributed` imports wherever it is installed."""
    sys.path.insert(0, str(STANDINS))
    for name in [name for name in sys.modules if name.partition(".")[0] == "rmm"]:
        del sys.modules[name]
