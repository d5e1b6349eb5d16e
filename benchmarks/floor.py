"""The least that any tool does: read the edges and the pairs, and write the pairs beside a column of answers.

python floor.py EDGES PAIRS ANSWERS
"""

import sys

import pyarrow as pa
import pyarrow.parquet as pq


def main(edges: str, pairs: str, answers: str) -> None:
    pq.ParquetFile(edges).read(use_threads=False)
    asked = pq.ParquetFile(pairs).read(use_threads=False)
    all_false = pa.Array.from_buffers(pa.bool_(), len(asked), [None, pa.py_buffer(bytes(len(asked) // 8 + 1))])
    pq.write_table(asked.append_column("reachable", all_false), answers, use_dictionary=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
