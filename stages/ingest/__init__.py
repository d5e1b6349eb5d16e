"""Numbers the ids in sorted order, and stores the distinct edges sorted by source and target."""

from reachline.stages.shared.task.stage import Stage

STAGE = Stage("ingest", version=1, reads=(), writes=("vertices", "edges"), bytes_per_vertex=40, bytes_per_edge=36)
