"""Layers the condensation by longest path, and groups its edges by layer (WolfPath, Zhu et al. 2017)."""

from reachline.stages.shared.task.stage import Stage

STAGE = Stage(
    "layers",
    version=1,
    reads=("vertices", "components", "condensation"),
    writes=("layers", "ranks", "layered_edges"),
    bytes_per_vertex=80,
    bytes_per_edge=28,
)
