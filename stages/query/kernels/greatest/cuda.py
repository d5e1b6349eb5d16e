from reachline.stages.shared.cuda.device import download, to_device
from reachline.stages.shared.cuda.launcher import Kernels
from reachline.stages.shared.cuda.wolfpath import EDGES, Sweeper
from reachline.stages.shared.graph.arrays import Int32s
from reachline.stages.shared.graph.structures import LayeredEdges

KERNELS = Kernels(__file__)


def greatest(layered: LayeredEdges, keys: Int32s) -> Int32s:
    """Returns the same keys as `cpu.greatest`, by one sweep against the edges."""
    sweeper = Sweeper.of(layered, reserve=keys.nbytes)
    found = to_device(keys)
    sweeper.sweep(KERNELS["take_greatest"], EDGES, found, backward=True)
    return download(found)
