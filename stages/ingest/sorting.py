"""Sorts distinct ids: integers by value, strings by their bytes, which for UTF-8 is by code point."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stages.shared import arrow
from stages.shared.graph import Array


def sorted_order(ids: pa.Array) -> Array:
    if pa.types.is_integer(ids.type):
        return np.argsort(arrow.to_numpy(ids))
    return arrow.to_numpy(pc.sort_indices(ids)).view(np.int64)
