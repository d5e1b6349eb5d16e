from reachline.stages.ingest.rows import Rows


def prepare(rows: Rows) -> Rows:
    rows.decode()
    return rows
