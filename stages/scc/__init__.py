"""Finds the strongly connected components."""

from reachline.stages.shared.task.stage import Stage

STAGE = Stage(
    "scc", version=1, reads=("vertices", "edges"), writes=("components",), bytes_per_vertex=50, bytes_per_edge=4
)
