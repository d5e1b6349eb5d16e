"""Builds the index: GRAIL and tree intervals (Quer and Calabrese 2020), and landmark and Bloom sets."""

from reachline.stages.shared.task.stage import Stage

STAGE = Stage(
    "labels",
    version=1,
    reads=("ranks", "layered_edges"),
    writes=("labels", "landmarks"),
    bytes_per_vertex=250,
    bytes_per_edge=28,
)
