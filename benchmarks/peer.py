"""What a user of pyreachability would write: read Parquet, build an index, answer, write Parquet.

    python peer.py METHOD EDGES PAIRS ANSWERS SHARE

It answers a random SHARE of the pairs, and prints the seconds that `query_batch` took. The generated
ids are already 0 to n - 1, so it is spared numbering them, and it writes nothing but the answers.
"""

import sys
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pyreachability import Graph, catalog


class WithoutPandas:
    """pyarrow imports pandas wherever it is installed. The peer should not pay for our test tools."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def sample(rows: int, share: float) -> NDArray[np.bool_]:
    """Not the first rows: a file that is sorted by source has only a few sources there."""
    return np.random.default_rng(0).random(rows) < share


def main(method: str, edges: str, pairs: str, answers: str, share: str) -> None:
    sys.meta_path.insert(0, WithoutPandas())
    source, target = (column.to_numpy().astype(np.int32) for column in pq.ParquetFile(edges).read().columns)
    asked = pq.ParquetFile(pairs).read()
    if float(share) < 1:
        asked = asked.filter(sample(len(asked), float(share)))
    batch = np.column_stack([column.to_numpy().astype(np.int32) for column in asked.columns])
    index = catalog.get(method)()
    index.build(Graph.from_edges(source, target, int(max(source.max(), target.max())) + 1))
    start = time.perf_counter()
    reachable = index.query_batch(batch)
    print(time.perf_counter() - start)
    pq.write_table(asked.append_column("reachable", pa.array(reachable)), answers)


if __name__ == "__main__":
    main(*sys.argv[1:])
