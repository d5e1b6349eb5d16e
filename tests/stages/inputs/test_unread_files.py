"""A sound file of a kind that is not read is named, and is not called damaged."""

import io
import os
import pickle
import struct
import zlib

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import reachline
from tests.stages.inputs.reading import graph, refusal

TEXT = b"src,dst\na,b\nb,c\n"
WIDE = pl.DataFrame({"src": pl.Series([1], dtype=pl.Int128), "dst": [2]})


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def hadoop_block(codec):
    packed = pa.compress(TEXT, codec, asbytes=True)
    return struct.pack(">II", len(TEXT), len(packed)) + packed


FILES = {
    "part-0.csv.snappy": (hadoop_block("snappy"), "Snappy"),
    "part-0.json.lz4": (hadoop_block("lz4_raw"), "LZ4"),
    "part-0.csv.deflate": (zlib.compress(TEXT), "Deflate"),
    "e.csv.br": (pa.compress(TEXT, "brotli", asbytes=True), "Brotli"),
    "e.avro": (written(pl.DataFrame({"src": [1], "dst": [2]}).write_avro), "Avro"),
    "e.npy": (written(lambda file: np.save(file, np.eye(2))), "NumPy"),
    "e.pkl": (pickle.dumps([(1, 2)]), "pickle"),
    "e.parquet": (written(WIDE.write_parquet), "128-bit integers"),
    "e.arrow": (written(WIDE.write_ipc), "128-bit integers"),
    "e.arrows": (written(WIDE.write_ipc_stream), "128-bit integers"),
}


@pytest.mark.parametrize("name", FILES)
def test_it_is_named(project, name):
    content, kind = FILES[name]
    said = refusal(project, project.write(name, content))
    assert kind in said
    assert "damaged" not in said


def test_a_frame_with_128_bit_integers():
    with pytest.raises(reachline.BadInput, match="128-bit integers"):
        reachline.index(WIDE)


def test_what_the_lz4_command_writes_is_read(project):
    assert graph(project, project.write("e.csv.lz4", pa.compress(TEXT, "lz4", asbytes=True))) == {"a>b", "b>c"}


@pytest.mark.parametrize("path", ["pipe", "/dev/stdin"])
def test_a_pipe_is_refused_and_not_waited_for(project, path):
    os.mkfifo(project.folder / "pipe")
    project.config["edges"] = {"path": path}
    done = project.process(input=TEXT.decode(), timeout=60)
    assert (done.returncode, "is a pipe" in done.stderr) == (2, True)
