from reachline.stages.ingest.rows import Rows
from reachline.stages.shared.cpu.twins import cuda_twin


@cuda_twin("reachline.stages.ingest.reading.cuda:prepare")
def prepare(rows: Rows) -> Rows:
    rows.decode()
    return rows
