"""Times as kernels take them: *keys*, which are int64 and in the order of the times, whatever their type."""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import Bools, Int64s

_SIGN = np.int64(-(2**63))


def keys_of(times: pa.Array) -> Int64s:
    if pa.types.is_floating(times.type):
        return _flipped((arrow.to_numpy(times).astype(np.float64) + 0.0).view(np.int64))
    values = arrow.to_numpy(times)
    return values.view(np.int64) ^ _SIGN if times.type == pa.uint64() else values.astype(np.int64, copy=False)


def times_of(keys: Int64s, kind: pa.DataType, valid: Bools | None = None) -> pa.Array:
    if pa.types.is_floating(kind):
        return arrow.from_numpy(_flipped(keys).view(np.float64), valid).cast(kind)
    values = keys ^ _SIGN if kind == pa.uint64() else keys.astype(f"i{kind.byte_width}")
    return arrow.from_numpy(values, valid).view(kind)


def as_text(times: pa.Array) -> list[str | None]:
    """For people. Times with a zone are shown in UTC, which needs no database of zones."""
    if not pa.types.is_timestamp(times.type):
        texts: list[str | None] = times.cast(pa.string()).to_pylist()
        return texts
    texts = times.view(pa.timestamp(times.type.unit)).cast(pa.string()).to_pylist()
    zone = "Z" if times.type.tz else ""
    return [text and (text.rstrip("0").rstrip(".") if "." in text else text) + zone for text in texts]


def _flipped(bits: Int64s) -> Int64s:
    """Negative floats fall as their bits rise."""
    return bits ^ (bits >> 63 & ~_SIGN)
