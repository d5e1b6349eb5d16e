"""UUIDs between their 16 bytes and their text."""

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc

_TEXT = r"^(?i)(urn:uuid:)?\{?[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\}?$"
_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def parse_uuids(column: pa.Array) -> pa.Array:
    """Large strings or binary values as UUIDs: null but for the text of one, or its 16 bytes."""
    raw, found = column.view(pa.large_binary()), np.zeros((len(column), 16), np.uint8)
    is_text = arrow.trues(pc.match_substring_regex(raw, _TEXT))
    is_bytes = arrow.trues(pc.equal(pc.binary_length(raw), 16))
    bare = pc.replace_substring_regex(raw.filter(arrow.from_numpy(is_text)), "(?i)^urn:uuid:|[-{}]", "")
    digits = arrow.to_numpy(bare.cast(pa.binary(32)))
    halves = (digits & 15) + 9 * (digits >> 6)
    found[is_text] = halves[:, ::2] << 4 | halves[:, 1::2]
    found[is_bytes] = arrow.to_numpy(raw.filter(arrow.from_numpy(is_bytes)).cast(pa.binary(16)))
    return pa.uuid().wrap_array(arrow.from_numpy(found, is_text | is_bytes))


def format_uuids(column: pa.Array) -> pa.Array:
    """As Python and SQL print them: in lower case, with hyphens."""
    values = arrow.to_numpy(column.storage)
    digits = _DIGITS[np.stack([values >> 4, values & 15], axis=2).reshape(-1, 32)]
    text = np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1)
    return arrow.from_numpy(text, arrow.valid(column)).cast(pa.large_binary()).view(pa.large_string())
