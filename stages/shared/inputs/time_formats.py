"""The codes of `edges.time_format`, spelt out in those that `strptime` reads alike in every version of Python."""

import re

_PORTABLE = "YymdjbBaAwuUWGVHIpMSfz%"
# As C's own locale has them. In another one `%c` may hold the name of a zone, which `strptime` matches and drops.
_SHORT_FOR = {
    "F": "%Y-%m-%d",
    "D": "%m/%d/%y",
    "x": "%m/%d/%y",
    "T": "%H:%M:%S",
    "X": "%H:%M:%S",
    "R": "%H:%M",
    "r": "%I:%M:%S %p",
    "c": "%a %b %d %H:%M:%S %Y",
    "e": "%d",
    "h": "%b",
    "k": "%H",
    "l": "%I",
    "P": "%p",
    ":z": "%z",
    "n": " ",
    "t": " ",
}
_REFUSED = {
    "Z": "the names of zones are ambiguous: write offsets, and use %z. If all rows name one zone, put its name there",
    "s": "a count of seconds is read as a number: remove time_format",
}
# Flags, as in `%-d`, only say how a number is padded, and any padding is read.
_CODE = re.compile(r"%[-_0^#]*[EO]?(:*.?)", re.DOTALL)


def portable_format(form: str) -> str:
    """`%F %R` gives `%Y-%m-%d %H:%M`. Raises a ValueError that names a code which would not be read, or be dropped."""
    spelt = _CODE.sub(_spell_out, form)
    codes = codes_in(spelt)
    if "I" in codes and "p" not in codes:
        raise ValueError("has an hour from 1 to 12 in time_format, and no %p for AM or PM: add that, or use %H")
    if (weeks := codes & set("UWV")) and not codes & set("aAwudj"):
        raise ValueError(f"has %{min(weeks)} in time_format, and a week without a day is no date: add %u or %a")
    return spelt


def codes_in(form: str) -> set[str]:
    return set(_CODE.findall(form))


def _spell_out(found: re.Match[str]) -> str:
    if code := found[1]:
        if code in _SHORT_FOR:
            return _SHORT_FOR[code]
        if code in _PORTABLE:
            return f"%{code}"
    why = _REFUSED.get(code, "that code is not read: use those of Python's strptime, such as '%d/%m/%Y %H:%M:%S.%f %z'")
    raise ValueError(f"has {found[0]} in time_format, and {why}")
