from reachline.stages.ingest.rows import Rows


def prepare(rows: Rows) -> Rows:
    if not all(map(rows.piece.is_plain, rows.piece.file.columns)):
        rows.decode()
    return rows
