"""Reads times without guessing: numbers, ISO 8601, or the format that the config gives. No zone is ever assumed."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.time_formats import codes_in, portable_format
from reachline.stages.shared.inputs.values import NUMBER, is_text
from reachline.stages.shared.rules.errors import BadInput, quote

_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_CLOCK = _DATE + r"[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,9})?)?"
_ZONE = r" ?(Z|UTC|[-+][0-9]{2}(:?[0-9]{2})?)"
# Each sort of time, and how it is written. A date may stand among times with no zone, as midnight.
_SORTS = {"a number": NUMBER, "a time with no zone": f"{_DATE}|{_CLOCK}", "a time with a zone": _CLOCK + _ZONE}
_UNITS = ("s", "ms", "us", "ns")
# Programs write it with as many nines as they can. It is read as its last microsecond.
_END_OF_TIME = r"^9999-12-31.23:59:59\.9{7}"
NOT_BOTH = "No timestamp holds both nanoseconds and years outside 1677 to 2262: write the column in microseconds"
_EPOCH, _EPOCH_IN_UTC = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_FORMAT_ADVICE = "write it as 2024-03-31 14:05:00, or set edges.time_format, such as '%d/%m/%Y %H:%M'"


def holds_times(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_date, pa.types.is_timestamp)
    return any(test(kind) for test in (*tests, is_text, pa.types.is_null))


def read_times(column: pa.Array, where: id_types.Where, form: str | None, advice: str = _FORMAT_ADVICE) -> pa.Array:
    """Integers, floats, date32 or timestamps, with no null."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    is_missing = ~arrow.valid(column)
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float32()) if column.type == pa.float16() else column
        is_missing |= ~np.isfinite(arrow.to_numpy(column))
    elif column.type == pa.date32() or pa.types.is_timestamp(column.type):  # the largest are DuckDB's infinities
        counts = column.view(pa.int32() if column.type == pa.date32() else pa.int64())
        is_missing |= np.abs(arrow.to_numpy(counts)) == 2 ** (counts.type.bit_width - 1) - 1
    if is_missing.any():
        raise BadInput(
            f"{where(int(is_missing.argmax()))}: the time is null, empty or not finite: correct the row, or leave such "
            "rows out with edges.where"
        )
    if not len(column):
        return column if pa.types.is_primitive(column.type) and column.type != pa.date64() else pa.nulls(0)
    if form and (is_text(column.type) or pa.types.is_integer(column.type)):
        return _by_format(column.cast(pa.string()), where, form)
    if is_text(column.type) or pa.types.is_decimal(column.type):
        return _from_text(column.cast(pa.string()), where, advice)
    return column.cast(pa.date32(), safe=False) if column.type == pa.date64() else column


def time_by_format(text: str, form: str | None) -> str | None:
    """One time in ISO 8601, if it is written in this format."""
    with suppress(BadInput):
        return str(_by_format(arrow.strings([text]), str, form).cast(pa.string())[0]) if form else None
    return None


def sort_of(kind: pa.DataType) -> str:
    is_zoned = pa.types.is_timestamp(kind) and kind.tz is not None
    return list(_SORTS)[int(pa.types.is_temporal(kind) + is_zoned)]


def common_time_type(columns: Sequence[pa.Array]) -> pa.DataType:
    """For timestamps, that of the finest unit which reaches the earliest and the latest of them all."""
    distinct = list(dict.fromkeys(column.type for column in columns if not pa.types.is_null(column.type)))
    if len(sorts := list(dict.fromkeys(map(sort_of, distinct)))) > 1:
        raise BadInput(f"edges.time is {sorts[0]} in some rows, and {sorts[1]} in others: write them all in one way")
    if len(distinct) <= 1:
        return distinct[0] if distinct else pa.int64()
    if stamps := list(filter(pa.types.is_timestamp, distinct)):
        zones = {kind.tz for kind in stamps}
        zone, finest = "UTC" if len(zones) > 1 else zones.pop(), max(_UNITS.index(kind.unit) for kind in stamps)
        farthest = max(map(_farthest_second, columns))
        kinds = [pa.timestamp(unit, zone) for unit in _UNITS[: finest + 1]]
        return [kind for kind in kinds if farthest / seconds_in(kind) <= 2**63][-1]
    return pa.int64() if all(map(pa.types.is_integer, distinct)) else pa.float64()


def seconds_in(kind: pa.DataType) -> Fraction:
    """In one step of a date or a timestamp."""
    return Fraction(86_400) if kind == pa.date32() else Fraction(1, 1000 ** _UNITS.index(kind.unit))


def _farthest_second(times: pa.Array) -> Fraction:
    """From 1970, either way."""
    if not len(times):
        return Fraction(0)
    steps = arrow.to_numpy(times)
    return max(int(steps.max()), -int(steps.min())) * seconds_in(times.type)


def in_type(times: pa.Array, kind: pa.DataType) -> pa.Array:
    try:
        return times.cast(kind)
    except pa.ArrowInvalid as error:
        if pa.types.is_timestamp(times.type) and times.type.unit == "ns":
            raise BadInput(f"edges.time has nanoseconds in some rows, and a far time in others. {NOT_BOTH}") from None
        raise BadInput(
            f"edges.time holds {times.type} in some rows, which cannot join the others' {kind} without loss: "
            f"write them all in one way ({error})"
        ) from None


def _from_text(text: pa.Array, where: id_types.Where, advice: str) -> pa.Array:
    if (numbers := id_types.as_integers(text)) is not None:
        return numbers
    sort = next((name for name, pattern in _SORTS.items() if _all(text[:1], pattern)), None)
    if (row := _first_other(text, _SORTS[sort]) if sort else 0) is not None:
        value = text[row].as_py()
        if own := next((name for name, pattern in _SORTS.items() if _all(text[row : row + 1], pattern)), None):
            raise BadInput(
                f"{where(row)}: {quote(value)} is {own}, and an earlier row has {sort}: write them all in one way"
            )
        raise BadInput(f"{where(row)}: {quote(value)} is not a number or a time in ISO 8601: {advice}")
    if sort == "a number":
        whole = pc.replace_substring_regex(text, r"^(-?)\+?0*([0-9]+?)(\.0*)?$", r"\1\2")
        numbers = id_types.as_integers(whole)
        return read_times(pc.utf8_ltrim(text, "+").cast(pa.float64()), where, None) if numbers is None else numbers
    return _from_iso(text, where, "UTC" if sort == "a time with a zone" else None)


def _from_iso(text: pa.Array, where: id_types.Where, zone: str | None) -> pa.Array:
    """In nanoseconds if some time has over six decimals, and none is too far for them."""
    plain = pc.replace_substring_regex(pc.replace_substring_regex(text, "UTC$", "Z"), " ([-+Z][0-9:]*)$", r"\1")
    coarse, fine_row = plain, None
    if pc.any(pc.match_substring_regex(text, r"\.[0-9]{7}")).as_py():
        with suppress(pa.ArrowInvalid):
            return plain.cast(pa.timestamp("ns", zone))
        coarse = pc.replace_substring_regex(plain, r"(\.[0-9]{6})[0-9]+", r"\1")
        is_fine = pc.match_substring_regex(text, r"\.[0-9]{6}0*[1-9]")
        fine_row = arrow.first_true(pc.and_not(is_fine, pc.match_substring_regex(text, _END_OF_TIME)))
    kind = pa.date32() if _all(text, _DATE) else pa.timestamp("us", zone)
    if (row := _first_refused(coarse, kind)) is not None:
        raise BadInput(f"{where(row)}: there is no such time as {quote(text[row].as_py())}: correct it")
    if fine_row is not None:
        far = text[_first_refused(plain, pa.timestamp("ns", zone))].as_py()
        raise BadInput(
            f"{where(fine_row)}: {quote(text[fine_row].as_py())} has nanoseconds, and {quote(far)} is a far time. "
            f"{NOT_BOTH}"
        )
    return coarse.cast(kind)


def _by_format(text: pa.Array, where: id_types.Where, form: str) -> pa.Array:
    """Arrow's own `strptime` would take 30 February for a day in March."""
    form = portable_format(form).strip()
    codes, coded, times = codes_in(form), text.dictionary_encode(), []
    for number, value in enumerate(coded.dictionary.to_pylist()):
        try:
            times.append(_microseconds(value.strip(), form, codes))
        except (ValueError, OverflowError, re.error) as error:
            row = int((arrow.to_numpy(coded.indices) == number).argmax())
            raise BadInput(
                f"{where(row)}: {quote(value)} is not as in edges.time_format ({error}): correct one"
            ) from None
    stamps = arrow.from_numpy(np.array(times, np.int64)).view(pa.timestamp("us", "UTC" if "z" in codes else None))
    return (stamps if codes & set("HIMSfz") else stamps.cast(pa.date32())).take(coded.indices)


def _microseconds(value: str, form: str, codes: set[str]) -> int:
    """Since 1970."""
    if "d" in codes and codes.isdisjoint("YyG"):  # later versions of Python no longer supply a year
        value, form = f"1900 {value}", f"%Y {form}"
    time = datetime.strptime(value, form)
    if "p" in codes and "I" not in codes and f"{time:%p}".upper() not in value.upper():
        raise ValueError("AM and PM count only for an hour that is written as %I")
    return (time - (_EPOCH_IN_UTC if time.tzinfo else _EPOCH)) // _MICROSECOND


def _first_other(text: pa.Array, pattern: str) -> int | None:
    return arrow.first_true(pc.invert(pc.match_substring_regex(text, f"^({pattern})$")))


def _all(text: pa.Array, pattern: str) -> bool:
    return _first_other(text, pattern) is None


def _first_refused(text: pa.Array, kind: pa.DataType) -> int | None:
    def is_refused(rows: int) -> bool:
        try:
            text[: rows + 1].cast(kind)
        except pa.ArrowInvalid:
            return True
        return False

    return bisect_left(range(len(text)), True, key=is_refused) if is_refused(len(text)) else None
