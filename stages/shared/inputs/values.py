"""From text to ids and numbers. Each block is read by itself, and leaves marks that are judged together."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.graph.arrow import pc
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.settings import NONE
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, quote

NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
NULL_WORDS = ("", "NULL", "null", "Null", "\\N", "NaN", "nan", "None", "NA", "N/A", "n/a", "#N/A", "<NA>", "(null)")

# What a spreadsheet or a data frame makes of an integer id: 7.0, 7,00, 1.23457E+11, 1.0E7, 1,234.
_SPOILT_INTEGER = (
    r"-?[0-9]+[.,]0+|-?[0-9](([.,][0-9]+)?[eE]\+|[.,][0-9]+E)[0-9]+|-?[1-9][0-9]{0,2}([,. \x{a0}\x{202f}][0-9]{3})+"
)
# No-break and zero-width spaces, and accents that are stored apart from their letter.
_LOOKS_LIKE_ANOTHER = r"[\x{a0}\x{202f}\x{200b}\x{feff}\x{300}-\x{36f}]"
_GROUPED = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_CURRENCY = r"[A-Z]{0,2}\p{Sc}|\b(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK)\b"
_SPACE, _GROUPING = r"[ \x{a0}\x{202f}]", r"[ \x{a0}\x{202f}'\x{2019}]"
_EXPONENT = r"^[-+]?(?P<whole>[0-9]+)[.,]?(?P<fraction>[0-9]*?)0*(?P<mark>[eE]\+?)(?P<power>[0-9]{1,2})$"


@dataclass
class Marks:
    firsts: dict[str, str] = field(default_factory=dict)  # where each kind of odd value first stands
    integer_majority: Counter[int] = field(default_factory=Counter)  # for each part of an id
    odd_row: str | None = None  # the doubt about a row that is unlike all the others
    all_numbers: bool = True  # whether every id is an integer, or may have been one
    decimal_marks: set[str] = field(default_factory=set)  # those that some number proves to be one

    def note(self, kind: str, mask: pa.Array, text: pa.Array, where: id_types.Where, noun: str = "id") -> None:
        if kind not in self.firsts and (row := arrow.first_true(mask)) is not None:
            self.firsts[kind] = f"{where(row)}: the {noun} {quote(text[row].as_py())}"

    def add(self, later: Marks) -> None:
        self.firsts = later.firsts | self.firsts
        self.integer_majority.update(later.integer_majority)
        self.odd_row = self.odd_row or later.odd_row
        self.all_numbers &= later.all_numbers
        self.decimal_marks |= later.decimal_marks

    def refuse_two_decimal_marks(self, wanted: Wanted) -> None:
        if {".", ","} <= self.firsts.keys():
            raise BadInput(f"{self.firsts[',']} has a comma, and there are points too: {_which_decimal(wanted)}")

    def doubts(self, wanted: Wanted) -> list[str]:
        """For a whole input: refuses what cannot be read, and tells what may not be meant as it stands."""
        if len(currencies := [where for kind, where in self.firsts.items() if kind.startswith("currency")]) > 1:
            raise BadInput(f"{currencies[0]} and {currencies[1]} are in different currencies: convert them to one")
        if self.all_numbers and "spoilt" in self.firsts:
            raise BadInput(
                f"{self.firsts['spoilt']} may be an integer that was saved as a formatted number: "
                f"if 7.0 is 7, {wanted.advice(ids='integer')}; if it is an id of its own, {wanted.advice(ids='text')}"
            )
        for mark in self.firsts.keys() & ({".", ","} - self.decimal_marks):
            raise BadInput(
                f"{self.firsts[mark]} may have a decimal mark or a thousands separator: {_which_decimal(wanted)}"
            )
        doubts = {"lookalike": "has an unusual space or a decomposed accent, so it differs from ids that look the same"}
        for part in (part for part, lead in self.integer_majority.items() if lead > 0 and not self.odd_row):
            doubts[f"text {part}"] = "is not an integer as most others are, so all are read as text"
        remedy = f"if that is meant, {wanted.advice(ids='text')}"
        found = [f"{self.firsts[kind]} {doubt}: {remedy}" for kind, doubt in doubts.items() if kind in self.firsts]
        if "doubled" in self.firsts and "single" not in self.firsts:
            escaped, plain = (wanted.advice(escape=escape) for escape in ("\\", NONE))
            found.append(
                f"{self.firsts['doubled']} has its backslashes in pairs, as all ids have: if each pair stands for one, "
                f"as PostgreSQL and MySQL write them, {escaped}; if not, {plain}"
            )
        return [*filter(None, [self.odd_row]), *found]


def is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?|[-+]?[.,][0-9]+", text) is not None


def count_amounts(values: Sequence[str]) -> int:
    """How many are numbers in some style that `read_numbers` takes, such as `$1,250.75` or `1.250,75`."""
    plain = _without_ornaments(arrow.strings(values), str, Marks(), "value")
    digits = r"[0-9]{1,3}([.,][0-9]{3})+([.,][0-9]*)?|([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?"
    return int(pc.match_substring_regex(plain, f"^[-+]?({digits})$").true_count)


def is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def read_text(raw: pa.Array, where: id_types.Where, wanted: Wanted) -> pa.Array:
    """Checked UTF-8, trimmed, and null where empty."""
    try:
        text = raw.view(pa.binary()).cast(pa.string())
    except pa.ArrowInvalid:
        values = raw.view(pa.binary()).to_pylist()
        row = next(n for n, value in enumerate(values) if value and value.decode(errors="ignore").encode() != value)
        raise BadInput(
            f"{where(row)}: {quote(values[row])} is not UTF-8: name its code page. "
            f"If it is from Windows in western Europe or America, {wanted.advice(encoding='cp1252')}"
        ) from None
    if wanted.settings.trim:
        # After `, ` the reader does not see a quote as one.
        if wanted.settings.quote in (None, '"') and pc.any(pc.starts_with(text, ' "')).as_py():
            quoted = pc.match_substring_regex(text, r'^ +".*" *$')
            inner = pc.replace_substring(pc.replace_substring_regex(text, r'^ +"(.*)" *$', r"\1"), '""', '"')
            text = pc.if_else(quoted, inner, text)
        text = pc.utf8_trim_whitespace(text)
    is_empty = np.diff(arrow.bytes_in(text)[0]) == 0
    return pc.if_else(arrow.from_numpy(is_empty), pa.nulls(len(text), text.type), text) if is_empty.any() else text


def read_ids(text: pa.Array, where: id_types.Where, wanted: Wanted, marks: Marks, part: int = 0) -> pa.Array:
    """Integers if all of them are, else the strings. `part` is the column's place in a composite id."""
    if wanted.settings.escape is None and wanted.settings.format != "adjacency":
        _note_backslashes(text, where, marks)
    if wanted.settings.ids == "text":
        return text
    if wanted.settings.ids == "integer":
        return read_integers(text, where, wanted)
    if (numbers := id_types.as_integers(text)) is not None:
        marks.integer_majority[part] += len(text)
        return numbers
    if (row := arrow.first_true(pc.match_substring(text, "\n"))) is not None:
        raise BadInput(
            f"{where(row)}: the id {quote(text[row].as_py())} spans lines: if quotes are plain characters in this "
            f"file, {wanted.advice(quote=NONE)}; if it is meant, {wanted.advice(ids='text')}"
        )
    is_integer = pc.match_substring_regex(text, f"^{id_types.INTEGER}$")
    marks.integer_majority[part] += 2 * is_integer.true_count - len(text)
    is_null_word = pc.is_in(text, arrow.strings(NULL_WORDS))  # those have a warning of their own
    marks.note(f"text {part}", pc.invert(pc.or_(is_integer, is_null_word)), text, where)
    if not pc.all(pc.string_is_ascii(text)).as_py():
        marks.note("lookalike", pc.match_substring_regex(text, _LOOKS_LIKE_ANOTHER), text, where)
    if marks.all_numbers:
        is_spoilt = pc.match_substring_regex(text, f"^({_SPOILT_INTEGER})$")
        marks.all_numbers = bool(pc.all(pc.or_(is_integer, is_spoilt)).as_py())
        marks.note("spoilt", is_spoilt, text, where)
    return text


def _note_backslashes(text: pa.Array, where: id_types.Where, marks: Marks) -> None:
    if (arrow.bytes_in(text)[1] == ord("\\")).any():
        marks.note("doubled", pc.match_substring(text, "\\\\"), text, where)
        unpaired = pc.replace_substring_regex(text, r"\\\\|^\\N$", "")
        marks.note("single", pc.match_substring(unpaired, "\\"), text, where)


def read_integers(text: pa.Array, where: id_types.Where, wanted: Wanted) -> pa.Array:
    """`007`, `7.0` and `1e+05` are integers too, unless digits may have been lost or a point may group them."""
    if (numbers := id_types.as_integers(text)) is not None:
        return numbers
    zeros = f"[{mark}]0*" if (mark := wanted.settings.decimal) else "[.,](?:0{0,2}|0{4,})"
    plain = pc.replace_substring_regex(text, rf"^(-?)\+?0*([0-9]+?)({zeros})?$", r"\1\2")
    plain = _without_exponents(pc.replace_substring_regex(plain, "^-0$", "0"))
    if (numbers := id_types.as_integers(plain)) is not None:
        return numbers
    parsed = id_types.convert(plain.cast(pa.large_string()), pa.int64())
    row = arrow.first_true(pc.and_(parsed.is_null(), text.is_valid())) or 0
    remedy = "export the ids with all their digits and no separators"
    if (value := text[row].as_py()) in NULL_WORDS:
        remedy = f"if it means null, {wanted.advice(null_values=[*(wanted.settings.null_values or ()), value])}"
    elif not wanted.settings.decimal and re.fullmatch(r"-?[0-9]+[.,]000", value):
        remedy = f"if its zeros are decimals, {wanted.advice(decimal=value[-4])}"
    raise BadInput(f"{where(row)}: {quote(value)} is not a plain 64-bit integer: {remedy}")


def _without_exponents(text: pa.Array) -> pa.Array:
    """Those that are whole, and that no program is known to print for a number that it has rounded."""
    parts = pc.extract_regex(text, _EXPONENT)
    if not (found := arrow.valid(parts)).any():
        return text
    whole, fraction, mark, power = parts.drop_null().flatten()
    exponents = text.filter(arrow.from_numpy(found))
    value = arrow.to_numpy(pc.replace_substring(pc.utf8_ltrim(exponents, "+"), ",", ".").cast(pa.float64()))
    before, after = (arrow.to_numpy(pc.binary_length(part)) for part in (whole, fraction))
    printed = arrow.to_numpy(pc.binary_length(exponents)) - arrow.to_numpy(pc.binary_length(power)) - 3
    places = arrow.to_numpy(power.cast(pa.int64()))
    # C's %g rounds to six digits, and a spreadsheet to what its cell shows.
    by_c = arrow.trues(pc.equal(mark, "e+")) & (before + after >= 5) & (printed <= 7)
    by_sheet = arrow.trues(pc.equal(mark, "E+")) & ((after > 1) | (np.abs(value) >= 1e11))
    is_rounded = (printed < before + places) & (by_c | by_sheet)
    found[found] = is_exact = (after <= places) & (np.abs(value) <= 2**53) & ~is_rounded
    digits = arrow.from_numpy(value[is_exact].astype(np.int64)).cast(text.type)
    return pc.replace_with_mask(text, arrow.from_numpy(found), digits)


def read_numbers(
    text: pa.Array, where: id_types.Where, wanted: Wanted, marks: Marks, point_is_sure: bool, noun: str = "weight"
) -> pa.Array:
    """As float64. `1,234` is a decimal only if the input or the config shows that it is."""
    written, text = text, _without_ornaments(text, where, marks, noun)
    plain, data = text, arrow.bytes_in(text)[1]
    if decimal := wanted.settings.decimal:  # the other mark can then only group thousands
        group = "," if decimal == "." else "."
        grouped = pc.match_substring_regex(text, rf"^[-+]?[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+([{decimal}][0-9]*)?$")
        plain = pc.replace_substring(pc.if_else(grouped, pc.replace_substring(text, group, ""), text), group, "?")
    else:
        for mark in (mark for mark in ".," if (data == ord(mark)).any()):
            marks.note(mark, has_mark := pc.match_substring(text, mark), text, where, noun)
            if (mark == "." and point_is_sure) or not pc.all(
                pc.match_substring_regex(text.filter(has_mark), _GROUPED)
            ).as_py():
                marks.decimal_marks.add(mark)
        marks.refuse_two_decimal_marks(wanted)
    plain = pc.replace_substring(plain, ",", ".") if (data == ord(",")).any() else plain
    if (row := arrow.first_true(pc.invert(pc.match_substring_regex(plain, f"^{NUMBER}$")))) is not None:
        value, remedy = written[row].as_py(), "correct it"
        if value in NULL_WORDS and noun != "weight":
            remedy = f"if it means null, {wanted.advice(null_values=[*(wanted.settings.null_values or ()), value])}"
        elif not decimal and re.search(r"[0-9]([.,])[0-9]{3}\1[0-9]{3}", value):
            remedy = f"for its marks to group thousands, say which one is for decimals: {_which_decimal(wanted)}"
        raise BadInput(f"{where(row)}: the {noun} {quote(value)} is not a finite number: {remedy}")
    return pc.utf8_ltrim(plain, "+").cast(pa.float64())


def _without_ornaments(text: pa.Array, where: id_types.Where, marks: Marks, noun: str) -> pa.Array:
    """Amounts as accountants write them: `$1,250.75`, `1 250,75 EUR`, `($12.50)`, `12.50-` and `$ -`."""
    data = arrow.bytes_in(text)[1]
    is_plain = ((data >= ord("+")) & (data <= ord("9"))) | ((data | 0x20) == ord("e"))
    if is_plain.all() and not pc.any(pc.ends_with(text, "-")).as_py():
        return text
    currencies = pc.extract_regex(text, f"(?P<sign>{_CURRENCY})").flatten()[0]
    for currency in currencies.drop_null().unique()[:2].to_pylist():
        marks.note(f"currency {currency}", pc.equal(currencies, currency), text, where, noun)
    plain = pc.replace_substring_regex(text, rf"^(?:{_CURRENCY}){_SPACE}*-$", "0")
    plain = pc.replace_substring_regex(plain, f"{_SPACE}*(?:{_CURRENCY}){_SPACE}*", "\0", max_replacements=1)
    plain = pc.replace_substring_regex(plain, r"^([-+(\x{2212}]?)\x00|\x00([-)]?)$", r"\1\2")  # but not from within
    plain = pc.replace_substring_regex(plain, r"^\(([0-9.,].*)\)$|^([0-9.,].*)-$|^\x{2212}(.*)$", r"-\1\2\3")
    is_grouped = pc.match_substring_regex(plain, rf"^[-+]?[1-9][0-9]{{0,2}}({_GROUPING}[0-9]{{3}})+([.,][0-9]*)?$")
    return pc.if_else(is_grouped, pc.replace_substring_regex(plain, _GROUPING, ""), plain)


def _which_decimal(wanted: Wanted) -> str:
    return f"if decimals follow a point, {wanted.advice(decimal='.')}; if a comma, {wanted.advice(decimal=',')}"
