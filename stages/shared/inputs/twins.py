"""Finds one id in two spellings, such as `Sales.Clean` and `sales.clean`, which cuts every path through it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reachline.stages.shared.cpu.hashing import keys_of
from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids.composite import is_composite
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.parts import InputPart
from reachline.stages.shared.inputs.sql_words import identifier, selecting
from reachline.stages.shared.inputs.values import is_text
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import listing

_FOLDED_ROWS = 2**16  # at a time, so that only their hashes are kept
_KEYS_EXAMINED, _LEAST_LETTER_PAIRS = 500, 40
# Capitals; small letters; two letters side by side; and a capital after a small letter.
_LETTER_PATTERNS = ("[A-Z]", "[a-z]", "[A-Za-z](?=[A-Za-z])", "[a-z][A-Z]")


class Twins(NamedTuple):
    part: int  # of a composite id
    ids: list[str]
    folds_case: bool  # whether letter case may be meaningless among the graph's ids


def find_twins(ids: pa.Array, edges: Wanted) -> Twins | None:
    """Two of these distinct ids that differ only in their letter case, or in the spaces at their ends."""
    for part, text in enumerate(ids.flatten() if is_composite(ids.type) else [ids]):
        if text.type != pa.large_string() or not len(text) or edges.settings.ids == "text":
            continue
        if not edges.settings.trim:  # the spaces are meant
            text = text.filter(pc.equal(text, pc.ascii_trim_whitespace(text)))
        text = text.unique() if is_composite(ids.type) else text
        folds_case = not _are_keys(text)
        runs = [text[start : start + _FOLDED_ROWS] for start in range(0, len(text), _FOLDED_ROWS)]
        if not any(_may_change(run, folds_case) for run in runs):
            continue
        keys = np.concatenate([keys_of(_folded(run, folds_case), 0) for run in runs])
        ordered = np.sort(keys)
        for key in ordered[1:][ordered[1:] == ordered[:-1]]:
            pair = text.take(arrow.from_numpy(np.flatnonzero(keys == key)[:2]))
            if len(_folded(pair, folds_case).unique()) == 1:  # and not merely their hashes
                return Twins(part, sorted(pair.to_pylist()), folds_case)
    return None


def _are_keys(text: pa.Array) -> bool:
    """As in base 62, where half of the letters are capitals, and those stand anywhere."""
    sample = " ".join(value[:100] for value in text.take(_spread_over(len(text))).to_pylist())
    capitals, small, pairs, rises = (len(re.findall(pattern, sample)) for pattern in _LETTER_PATTERNS)
    return pairs >= _LEAST_LETTER_PAIRS and rises > pairs / 8 and capitals > small / 2


def _spread_over(count: int) -> pa.Array:
    return arrow.from_numpy(np.linspace(0, count - 1, min(count, _KEYS_EXAMINED), dtype=np.int64))


def _may_change(text: pa.Array, folds_case: bool) -> bool:
    data = arrow.bytes_in(text)[1]
    may_be_capital = folds_case and (((data >= ord("A")) & (data <= ord("Z"))) | (data > 0x7F)).any()
    return bool(may_be_capital or (data <= ord(" ")).any())


def _folded(text: pa.Array, folds_case: bool) -> pa.Array:
    text = pc.ascii_trim_whitespace(text)
    if not folds_case:
        return text
    return pc.ascii_lower(text) if arrow.bytes_in(text)[1].max(initial=0) <= 0x7F else pc.utf8_lower(text)


def warnings_about_twins(twins: Twins | None, inputs: Sequence[OpenInput]) -> list[str]:
    """Ids are equal only byte for byte, so this is about the data, and about no guess."""
    if twins is None:
        return []
    mends = [advice for source in inputs if source.parts and (advice := _mend(twins, source.parts[0], source.wanted))]
    mend = "set " + " and ".join(advice.removeprefix("set ") for advice in mends) if mends else "write them alike"
    return [
        f"{listing(twins.ids, separator=' and ')} are different ids, and differ only in letter case or in spaces at "
        f"their ends: if they are one vertex, {mend}, and spell them so in queries; if not, "
        f"{inputs[0].wanted.advice(ids='text')}"
    ]


def _mend(twins: Twins, part: InputPart, wanted: Wanted) -> str | None:
    types, mended = part.types(), {}
    has_only_spaces = all(text.strip() == text.strip(" ") for text in twins.ids)  # which is all that `trim` takes off
    pattern = "trim({})" if has_only_spaces else r"regexp_replace({}, '^\s+|\s+$', '', 'g')"
    pattern = f"lower({pattern})" if twins.folds_case else pattern
    for names in (part.roles[role] for role in wanted.id_roles):
        name = names[min(twins.part, len(names) - 1)]
        kind = types.field(name).type if types and name in types.names else pa.string()
        if is_text(kind):
            mended[name] = pattern.format(identifier(name))
        elif arrow.is_list(kind) and is_text(kind.value_type):
            mended[name] = f"[{pattern.format('id')} FOR id IN {identifier(name)}]"
    return selecting(wanted, mended) if mended else None
