"""Shows one real cycle in each component that has any."""

from reachline.stages.shared.task.stage import Stage

STAGE = Stage(
    "cycles",
    version=1,
    reads=("vertices", "edges", "components", "layers"),
    writes=("cycles",),
    bytes_per_vertex=40,
    bytes_per_edge=4,
)
