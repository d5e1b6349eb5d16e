"""Numbers as rows of *digits* in base 2^32, so that sums are exact, and do not depend on the order of their terms.

A digit may be negative, and has 64 bits of room. So the digits of 2^31 numbers can be added a column at a time, with no
carry until the end. Every finite float is such a row too, with some of its digits after the point.
"""

import math
from typing import NamedTuple

import numpy as np

from reachline.stages.shared.graph.arrays import Array, Bools, Float64s, Int64Rows

_BITS, _MASK = 32, 2**32 - 1


class Digits(NamedTuple):
    columns: list[Array]  # the least significant first
    first_power: int = 0  # of 2^32, which the first column counts


def of_integers(values: Array) -> Digits:
    """Of any type of up to 64 bits."""
    if -_MASK <= int(values.min(initial=0)) <= int(values.max(initial=0)) <= _MASK:
        return Digits([values.astype(np.int64)])
    return Digits([(values & _MASK).astype(np.int64), (values >> _BITS).astype(np.int64)])


def of_wide_integers(words: Array) -> Digits:
    """Of rows of unsigned 32-bit words in two's complement, which is how Arrow holds decimals."""
    return Digits([*words[:, :-1].T.astype(np.int64), words[:, -1].view(np.int32).astype(np.int64)])


def of_floats(values: Float64s) -> Digits:
    """Prices take three columns, and the whole range of float64 takes 66."""
    power = (math.frexp(float(np.abs(values).max(initial=0)))[1] - 1) // _BITS + 1
    columns, rest = list[Array](), values
    while not columns or rest.any():
        power -= 1
        digit = np.trunc(np.ldexp(rest, -_BITS * power))
        rest = rest - np.ldexp(digit, _BITS * power)
        columns.append(digit.astype(np.int64))
    return Digits(columns[::-1], power)


def as_wide_integers(sums: Int64Rows, width: int) -> tuple[Array, Bools]:
    """Returns rows of `width` unsigned 32-bit words in two's complement, and which of the sums fit them."""
    words, is_negative = _carried(sums, max(width, sums.shape[1] + 1))
    sign = np.where(is_negative, _MASK, 0)[:, None]
    fits: Bools = (words[:, width:] == sign).all(axis=1) & (words[:, width - 1] >> _BITS - 1 == is_negative)
    return np.ascontiguousarray(words[:, :width]), fits


def as_floats(sums: Int64Rows, first_power: int) -> Float64s:
    """Each is within one unit in its last place of the exact sum, and depends on nothing else."""
    width = sums.shape[1] + 1
    sign = np.where(_carried(sums, width)[1], -1, 1)
    words, found = _carried(sums * sign[:, None], width)[0], np.zeros(len(sums))
    for place in range(width):
        found += np.ldexp(words[:, place].astype(np.float64), _BITS * (first_power + place))
    return found * sign


def _carried(sums: Int64Rows, width: int) -> tuple[Array, Bools]:
    """In two's complement, and whether each is negative. `width` must exceed the number of columns."""
    words, carry = np.empty((len(sums), width), np.uint32), np.zeros(len(sums), np.int64)
    for place in range(width):
        if place < sums.shape[1]:
            carry += sums[:, place]
        words[:, place] = carry & _MASK
        carry >>= _BITS
    return words, carry < 0
