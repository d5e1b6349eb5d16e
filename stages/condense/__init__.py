"""Merges each component into one vertex, which leaves a graph without cycles."""

from reachline.stages.shared.task.stage import Stage

STAGE = Stage(
    "condense",
    version=1,
    reads=("vertices", "edges", "components"),
    writes=("condensation",),
    bytes_per_vertex=40,
    bytes_per_edge=24,
)
