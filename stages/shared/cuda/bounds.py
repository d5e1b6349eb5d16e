"""How work is cut up for the device. None of these has been tuned on hardware. Needs no GPU library."""

from typing import NamedTuple


class Bounds(NamedTuple):
    blocks: int = 2**16  # in a grid; kernels loop over their items, so more would only add scheduling
    thin: int = 2**10  # a smaller frontier or layer is left to one block, which goes on to the next by itself
    levels: int = 2**18  # in a deeper graph, one block is taken to be slower than one CPU core
    # A *step* is what a block does between two waits for memory, in about a microsecond: an edge for each thread.
    launch_steps: int = 2**14  # one after another in a launch, so that none holds the device for long
    narrow_steps: int = 2**16  # a query whose sweeps would keep one block busy for more is left to the CPU
    rounds: int = 48  # of `scc`
    items: int = 2**26  # state for more is not expected to keep a device any busier
    searches: int = 2**16  # side by side, each with state for every vertex
    lanes: int = 512  # sources in one sweep of bits; an eighth as many in one of distances
    teams: int = 2**12  # pairs that are searched side by side
    tables: tuple[int, ...] = (2**7, 2**10, 2**13, 2**16, 2**19)  # the vertices that a pair's table holds, try by try
    resident_edges: int = 2**62  # more are streamed even if they fit
    buffered_edges: int = 2**24


# With these, a graph of some hundred vertices takes several waves, tries and turns of every loop.
CRAMPED = Bounds(blocks=2, thin=24, launch_steps=40, searches=3, lanes=70, teams=3, tables=(6, 20))
STREAMED = CRAMPED._replace(resident_edges=0, buffered_edges=200)
