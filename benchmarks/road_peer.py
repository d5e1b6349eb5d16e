"""What a user of pandana would write: read Parquet, build its contraction hierarchy, answer, write Parquet.

    python road_peer.py EDGES PAIRS ANSWERS COLUMN

The COLUMN is `distance`, or `hops`, for which every edge weighs 1.
pandana multiplies weights by 1,000 and keeps their sums in 32 bits, so it is given them in thousandths.
"""

import sys

import numpy as np
import pandana
import pandas as pd


def main(edges: str, pairs: str, answers: str, column: str) -> None:
    roads, asked = pd.read_parquet(edges), pd.read_parquet(pairs)
    if column == "hops":
        roads["weight"] = 1
    nowhere = pd.Series(np.zeros(max(roads["source"].max(), roads["target"].max()) + 1))
    weights = (roads[["weight"]] + 0.5) / 1000  # it rounds down
    network = pandana.Network(nowhere, nowhere, roads["source"], roads["target"], weights, twoway=False)
    asked[column] = np.rint(1000 * np.array(network.shortest_path_lengths(asked["source"], asked["target"])))
    asked.to_parquet(answers)


if __name__ == "__main__":
    main(*sys.argv[1:])
