"""Holds the graph's distinct ids, if they are text, against the ways in which a table can have been misread."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrays import UInt8s
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids.composite import is_composite
from reachline.stages.shared.inputs.settings import NONE
from reachline.stages.shared.inputs.values import NULL_WORDS
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import listing, quote

_SEPARATORS = ",;| "
# Among real names, a few are by chance made of others. Joined ids nearly all are.
_JOINED_SHARE = 0.5
_EXAMINED, _LONGEST_EXAMINED = 2000, 10_000


def doubts_about_ids(ids: pa.Array, inputs: Sequence[Wanted]) -> list[str]:
    """`ids` are canonical and distinct. `inputs` are the edges, and then the vertices if there are any."""
    texts = [part for part in (ids.flatten() if is_composite(ids.type) else [ids]) if part.type == pa.large_string()]
    doubts = []
    for text in texts:
        bounds, data = arrow.bytes_in(text)
        sizes = np.diff(bounds)
        first = np.where(sizes > 0, data.take(bounds[:-1], mode="clip"), 0) if len(data) else sizes
        doubts += [
            _null_words(text.filter(arrow.from_numpy(sizes <= max(map(len, NULL_WORDS)))), inputs),
            _spellings(text.filter(arrow.from_numpy(np.isin(first, list(b"+-.0123456789")))), inputs),
        ]
        if text is ids and inputs[0].edges and inputs[0].edges.split is None:
            bracketed = text.filter(arrow.from_numpy(np.isin(first, list(b"[{"))))
            doubts.append(_lists(bracketed, inputs[0]) or _joined(text, data, inputs[0]))
    return list(filter(None, doubts))


def _advice(inputs: Sequence[Wanted], **keys: object) -> str:
    return "set " + " and ".join(wanted.advice(**keys).removeprefix("set ") for wanted in inputs)


def _null_words(text: pa.Array, inputs: Sequence[Wanted]) -> str | None:
    open_inputs = [wanted for wanted in inputs if wanted.settings.null_values is None]
    words = text.filter(pc.is_in(text, arrow.strings(NULL_WORDS))).unique().to_pylist()
    if not (open_inputs and words):
        return None
    are_ids = "are ids" if len(words) > 1 else "is an id"
    return (
        f"{listing(words)} {are_ids} in this graph, and often stands for null: if it "
        f"does here, {_advice(open_inputs, null_values=words)}; if not, {_advice(open_inputs, null_values=[])}"
    )


def _spellings(text: pa.Array, inputs: Sequence[Wanted]) -> str | None:
    """`7` and `007`, or `7.0`. Not `1.1` and `1.10`, which are the numbers of versions and sections."""
    if not (open_inputs := [wanted for wanted in inputs if wanted.settings.ids is None]):
        return None
    text = text.unique()
    whole = text.filter(pc.match_substring_regex(text, r"^[-+]?[0-9]+(\.0*)?$|^[0-9](\.[0-9]+)?[eE]\+[0-9]{1,2}$"))
    plain = pc.replace_substring_regex(whole, r"^(-?)\+?0*([0-9]+?)(\.0*)?$", r"\1\2")
    if pc.any(with_exponent := pc.match_substring_regex(whole, "[eE]")).as_py():
        spelt_out = [f"{Decimal(value).normalize():f}" for value in whole.filter(with_exponent).to_pylist()]
        plain = pc.replace_with_mask(plain, with_exponent, pa.array(spelt_out, plain.type))
    values, counts = plain.value_counts().flatten()
    if not (repeated := np.flatnonzero(arrow.to_numpy(counts) > 1)).size:
        return None
    same = whole.filter(pc.equal(plain, values[repeated[0]])).to_pylist()
    return (
        f"{listing(same[:2], separator=' and ')} are different ids, and the same number: if all ids are integers, "
        f"{_advice(open_inputs, ids='integer')}; if they are meant as written, {_advice(open_inputs, ids='text')}"
    )


def _lists(text: pa.Array, edges: Wanted) -> str | None:
    """As Python, NumPy, JSON and PostgreSQL write them. `[dbo].[orders]` and `{a-guid}` are not."""
    found = text.filter(
        pc.match_substring_regex(text, r"""(?s)^[\[{]([\]}]|['"].*['"][\]}]|[^\[\]{}]*,[^\[\]{}]*[\]}]|[0-9\s]+\])$""")
    )
    if not (examples := found[:_EXAMINED].to_pylist()):
        return None
    has_commas, has_spaces = (any(mark in example for example in examples) for mark in ", ")
    separator = "space" if has_spaces and not has_commas else ","
    return (
        f"the id {quote(max(examples, key=len))} looks like a list: if it is one, {edges.advice(split=separator)}; "
        f"if not, {edges.advice(split=NONE)}"
    )


def _joined(text: pa.Array, data: UInt8s, edges: Wanted) -> str | None:
    for separator in (mark for mark in _SEPARATORS if (data == ord(mark)).any()):
        cells = text.filter(pc.match_substring(text, separator))[:_EXAMINED].to_pylist()
        cells = [cell for cell in cells if len(cell) <= _LONGEST_EXAMINED]
        pieces = [[piece.strip() for piece in cell.split(separator) if piece.strip()] for cell in cells]
        asked = arrow.strings(list({piece for each in pieces for piece in each}))
        known = set(text.filter(pc.is_in(text, asked)).to_pylist())
        joined = [cell for cell, each in zip(cells, pieces, strict=True) if len(each) > 1 and known.issuperset(each)]
        if joined and len(joined) >= _JOINED_SHARE * len(cells):
            return (
                f"the id {quote(joined[0])} looks like other ids joined: if it is, "
                f"{edges.advice(split='space' if separator == ' ' else separator)}; if not, {edges.advice(split=NONE)}"
            )
    return None
