from reachline.stages.ingest.rows import Rows
from reachline.stages.shared.inputs.parquet import plain_groups


def prepare(rows: Rows) -> Rows:
    if plain_groups(rows.piece, rows.piece.roles) is None:
        rows.decode()
    return rows
