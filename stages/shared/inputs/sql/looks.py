"""What the first values of a column of text look like."""

import re
from collections.abc import Sequence

from reachline.stages.shared.inputs.patterns import sort_of
from reachline.stages.shared.inputs.values import count_amounts, is_number

_CLOCK = r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?"


def is_iso_time(text: str | None) -> bool:
    return text is not None and re.match(r"\d{4}-\d\d-\d\d($|[ T]\d\d:\d\d)", text) is not None


def are_numbers(values: Sequence[str]) -> bool:
    return bool(values) and count_amounts(values) == len(values)


def have_fractions(values: Sequence[str]) -> bool:
    return any(re.search(r"[.,]", value) for value in values)


def may_be_codes(values: Sequence[str]) -> bool:
    """As 007, whose spelling a number does not keep."""
    return any(re.match(r"0\d", value) for value in values)


def may_be_sections(values: Sequence[str]) -> bool:
    """As 1.9 and 1.10. A program that writes numbers leaves out a last zero, or gives all of them as many decimals."""
    decimals = [found[1] for value in values if (found := re.fullmatch(r"\d+\.(\d+)", value))]
    return len(set(map(len, decimals))) > 1 and any(len(each) > 1 and each.endswith("0") for each in decimals)


def out_of_order_as_text(values: Sequence[str]) -> str | None:
    """`numbers` or `times`, if most of them are such, and are so written that the alphabet does not sort them."""
    has_one_length = len(set(map(len, values))) == 1
    if not has_one_length and 2 * count_amounts(values) > len(values):
        return "numbers"
    times = [value for value in values if sort_of([value]) == "times" or re.fullmatch(_CLOCK, value)]
    is_in_order = has_one_length and all(re.match(r"\d{4}|\d\d:[\d:]*$", time) for time in times)
    return "times" if 2 * len(times) > len(values) and not (is_in_order or all(map(is_iso_time, times))) else None


def two_spellings(values: Sequence[str]) -> tuple[str, str] | None:
    """Of one number, such as 007 and 7, or 1.1 and 1.10."""
    first: dict[str, str] = {}
    for value in filter(is_number, values):
        whole, _, fraction = value.replace(",", ".").partition(".")
        if (other := first.setdefault(f"{whole.lstrip('0')}.{fraction.rstrip('0')}", value)) != value:
            return other, value
    return None
