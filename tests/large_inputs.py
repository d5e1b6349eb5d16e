"""For each input format, a job whose input would not fit a small `memory_limit` if it were read at once."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest import mock

import deltalake
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter
from pyarrow import csv, feather, orc
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.manifest import DataFile, DataFileContent, FileFormat, ManifestContent, ManifestWriterV2
from pyiceberg.typedef import Record

ORDER = 1000
FEATURES = [f"feature_{number}" for number in range(400)]


def wide_pairs(rows, digits=None):
    """Pairs beside 400 columns of floats: random ones, or with `digits` whole ones, which are short as text."""
    random = np.random.default_rng(0)
    ends = {"source": np.arange(rows) % ORDER, "target": random.integers(ORDER, size=rows)}
    values = random.random(rows + len(FEATURES))
    values = values if digits is None else np.floor(values * 10**digits)
    return pa.table(ends | {name: values[shift : shift + rows] for shift, name in enumerate(FEATURES)})


def write_parquet(path, table):
    pq.write_table(table, path, compression="none")


def write_orc(path, table):
    orc.write_table(table, path)


def write_arrow(path, table):
    feather.write_feather(table, path, compression="lz4")


def write_delta(path, table):
    deltalake.write_deltalake(path, table)


def write_iceberg(path, *tables):
    """Each table is appended, and so makes a file or more."""
    catalog = SqlCatalog("test", uri=f"sqlite:///{path.parent}/catalog.db", warehouse=path.parent.as_uri())
    catalog.create_namespace("lake")
    created = catalog.create_table("lake.rows", tables[0].schema, location=path.as_uri())
    for table in tables:
        created.append(table)
    return created


def delete_iceberg_rows(table, positions):
    """By a file of deletes for its one data file, as Spark writes them. pyiceberg only reads such files."""
    (task,) = table.scan().plan_files()
    path = task.file.file_path + ".deletes.parquet"
    paths = pa.DictionaryArray.from_arrays(np.zeros(len(positions), np.int32), [task.file.file_path])
    pq.write_table(pa.table({"file_path": paths, "pos": positions}), path.removeprefix("file://"), store_schema=False)
    deletes = DataFile.from_args(
        content=DataFileContent.POSITION_DELETES,
        file_path=path,
        file_format=FileFormat.PARQUET,
        partition=Record(),
        record_count=len(positions),
        file_size_in_bytes=Path(path.removeprefix("file://")).stat().st_size,
    )
    deletes.spec_id = 0
    with (
        mock.patch.object(ManifestWriterV2, "content", return_value=ManifestContent.DELETES),
        table.transaction() as transaction,
        transaction.update_snapshot().fast_append() as append,
    ):
        append.append_data_file(deletes)


def write_duckdb(path, table):
    with duckdb.connect(path) as database:
        database.from_arrow(table).create("pairs")


def write_sqlite(path, table):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE pairs({', '.join(table.column_names)})")
        rows = map(np.ndarray.tolist, np.column_stack(table.columns))
        database.executemany(f"INSERT INTO pairs VALUES ({', '.join('?' * table.num_columns)})", rows)


def delimited_by(delimiter):
    def write(path, table):
        with path.open("wb") as file:
            file.write(delimiter.join(table.column_names).encode() + b"\n")
            whole = table.cast(pa.schema((name, pa.int64()) for name in table.column_names))
            csv.write_csv(whole, file, csv.WriteOptions(include_header=False, delimiter=delimiter))

    return write


def json_by(options):
    return lambda path, table: duckdb.from_arrow(table).query("pairs", f"COPY pairs TO '{path}' ({options})")


# Those that hold a table: how to write one, its rows, and the digits of its values.
TABLE_FORMATS = {
    "parquet": (write_parquet, 60_000, None),
    "orc": (write_orc, 90_000, None),
    "arrow": (write_arrow, 90_000, None),
    "delta": (write_delta, 90_000, None),
    "iceberg": (write_iceberg, 60_000, None),
    "duckdb": (write_duckdb, 80_000, 2),
    "sqlite": (write_sqlite, 18_000, None),
    "csv": (delimited_by(","), 60_000, 1),
    "tsv": (delimited_by("\t"), 20_000, 1),
    "whitespace": (delimited_by(" "), 20_000, 1),
    "jsonl": (json_by("FORMAT json"), 10_000, 1),
    "json": (json_by("FORMAT json, ARRAY true"), 5000, 1),
}


def _dense_lines(line, first=1, order=2400):
    """An edge from each vertex to each later one."""
    names = list(map(str, range(first, first + order)))
    return "".join(line(name, names[number + 1 :]) for number, name in enumerate(names))


def _edge_lines(before, after):
    return _dense_lines(lambda source, targets: "".join(f"{before}{source} {target}{after}\n" for target in targets))


DENSE_EDGES = 2400 * 2399 // 2
# Those that hold only a graph, each with the text of one that has so many edges.
GRAPH_FORMATS = {
    "adjacency": lambda: _dense_lines(lambda source, targets: f"{source}: {' '.join(targets)}\n"),
    "gra": lambda: "graph_for_greach\n2400\n" + _dense_lines(lambda s, targets: f"{s}: {' '.join(targets)} #\n", 0),
    "mtx": lambda: f"%%MatrixMarket matrix coordinate pattern general\n2400 2400 {DENSE_EDGES}\n" + _edge_lines("", ""),
    "dimacs": lambda: f"p sp 2400 {DENSE_EDGES}\n" + _edge_lines("a ", " 1"),
}


def write_workbook(path):
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["source", "target", "note"])
        for row in range(1, 4000):
            sheet.write_row(row, 0, [row, row + 1, "x" * 30_000])


def _long_names():
    return [f"model.shop.{number:0100}" for number in range(1200)]


def write_dbt(path):
    metadata, names = {"dbt_schema_version": "https://schemas.getdbt.com/dbt/manifest/v12.json"}, _long_names()
    path.write_text(json.dumps({"metadata": metadata, "parent_map": dict.fromkeys(names, names)}))


def write_cyclonedx(path):
    names = _long_names()
    dependencies = [{"ref": name, "dependsOn": names} for name in names]
    path.write_text(json.dumps({"bomFormat": "CycloneDX", "dependencies": dependencies}))


# Those that can only be read whole.
WHOLE_FORMATS = {"xlsx": write_workbook, "dbt": write_dbt, "cyclonedx": write_cyclonedx}
