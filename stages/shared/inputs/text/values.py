"""From the fields of a text file to ids and weights."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from reachline.stages.shared.graph import arrow
from reachline.stages.shared.ids import id_types
from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.rules.errors import BadInput, quote

NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"

# What a spreadsheet or a data frame makes of an integer id: 7.0, 7,00, 1.23457E+11, 1,234.
_SPOILT_INTEGER = r"-?[0-9]+[.,]0+|-?[0-9]([.,][0-9]+)?[eE]\+[0-9]+|-?[1-9][0-9]{0,2}([,. \x{a0}\x{202f}][0-9]{3})+"
# No-break and zero-width spaces, and accents that are stored apart from their letter.
_LOOKS_LIKE_ANOTHER = r"[\x{a0}\x{202f}\x{200b}\x{feff}\x{300}-\x{36f}]"
_GROUPED = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


@dataclass
class TextTable:
    """A text file whose layout is known."""

    file: TextFile
    wanted: Wanted
    names: list[str]
    fields: Callable[[], Iterator[dict[str, pa.Array]]]  # blocks of rows: strings, or integers already
    delimiter: str | None = None
    declared: range | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.columns = self.wanted.choose(self.names, str(self.file.location)) if self.names else {}

    def tables(self) -> Iterator[pa.Table]:
        """The used columns in blocks. Ids are integers in a block where all of them are, else strings."""
        if not self.names:
            return
        roles = {name: role for role, name in self.columns.items()}
        ids, weights = _Ids(self.file), _Weights(self.file, self.delimiter)
        rows = 0
        for block in self.fields():
            columns = {}
            for name in self.names if self.wanted.keep_others else roles:
                column, where = block[name], self._where(name, rows)
                if not pa.types.is_integer(column.type):
                    column = self._text(column, where)
                    if name in roles:
                        column = (weights if roles[name] == "weight" else ids).parse(column, where)
                columns[name] = column
            rows += len(column)
            yield pa.table(columns)
        self.warnings += ids.finish()
        weights.finish()
        if not rows:
            yield pa.table({name: pa.nulls(0) for name in self.names})

    def _where(self, name: str, rows_before: int) -> id_types.Where:
        return lambda row: f"{self.file.location}, column {quote(name)}, row {rows_before + row + 1:,}"

    def _text(self, column: pa.Array, where: id_types.Where) -> pa.Array:
        """Checked UTF-8, trimmed, and null where empty."""
        raw = column.view(pa.binary())
        try:
            text = raw.cast(pa.string())
        except pa.ArrowInvalid:
            values = raw.to_pylist()
            row = next(n for n, value in enumerate(values) if value.decode(errors="ignore").encode() != value)
            raise BadInput(
                f"{where(row)}: {quote(values[row])} is not UTF-8: set {self.file.key}.encoding, "
                "for a file from Windows probably to cp1252"
            ) from None
        if self.file.settings.trim:
            if pc.any(pc.starts_with(text, ' "')).as_py():  # after `, ` the reader does not see a quote as one
                quoted = pc.match_substring_regex(text, r'^ +".*" *$')
                inner = pc.replace_substring(pc.replace_substring_regex(text, r'^ +"(.*)" *$', r"\1"), '""', '"')
                text = pc.if_else(quoted, inner, text)
            text = pc.utf8_trim_whitespace(text)
        return pc.if_else(pc.equal(pc.binary_length(text), 0), None, text)


class _Ids:
    """Reads id columns, and refuses a file of integers some of which were rewritten as floats."""

    def __init__(self, file: TextFile) -> None:
        self.key, self.mode = file.key, file.settings.ids
        self.all_numbers, self.integer_majority = True, 0
        self.firsts: dict[str, str] = {}  # for each kind of odd id, where the first one is

    def parse(self, text: pa.Array, where: id_types.Where) -> pa.Array:
        if self.mode == "text":
            return text
        if self.mode == "integer":
            return self._integers(text, where)
        if (numbers := id_types.as_integers(text)) is not None:
            self.integer_majority += len(text)
            return numbers
        if (row := arrow.first_true(pc.match_substring(text, "\n"))) is not None:
            raise BadInput(
                f"{where(row)}: the id {quote(text[row].as_py())} spans lines: close the stray quote, "
                f"or set {self.key}.ids: text if it is meant"
            )
        is_integer = pc.match_substring_regex(text, f"^{id_types.INTEGER}$")
        self.integer_majority += 2 * is_integer.true_count - len(text)
        self._note("text", pc.invert(is_integer), text, where)
        if not pc.all(pc.string_is_ascii(text)).as_py():
            self._note("lookalike", pc.match_substring_regex(text, _LOOKS_LIKE_ANOTHER), text, where)
        if self.all_numbers:
            is_spoilt = pc.match_substring_regex(text, f"^({_SPOILT_INTEGER})$")
            self.all_numbers = bool(pc.all(pc.or_(is_integer, is_spoilt)).as_py())
            self._note("spoilt", is_spoilt, text, where)
        return text

    def finish(self) -> list[str]:
        """Warnings about ids that are taken as they stand, though they may not be meant so."""
        if self.all_numbers and "spoilt" in self.firsts:
            raise BadInput(
                f"{self.firsts['spoilt']} may be an integer that was saved as a formatted number: "
                f"set {self.key}.ids to integer (7.0 is 7) or to text (it is an id of its own)"
            )
        doubts = {"lookalike": "has an unusual space or a decomposed accent, so it differs from ids that look the same"}
        if self.integer_majority > 0:
            doubts["text"] = "is not an integer as most others are, so all are read as text"
        remedy = f"if that is meant, set {self.key}.ids: text"
        return [f"{self.firsts[kind]} {doubt}: {remedy}" for kind, doubt in doubts.items() if kind in self.firsts]

    def _note(self, kind: str, mask: pa.Array, text: pa.Array, where: id_types.Where) -> None:
        if kind not in self.firsts and (row := arrow.first_true(mask)) is not None:
            self.firsts[kind] = f"{where(row)}: the id {quote(text[row].as_py())}"

    def _integers(self, text: pa.Array, where: id_types.Where) -> pa.Array:
        plain = pc.replace_substring_regex(text, r"^(-?)\+?0*([0-9]+?)([.,]0{1,2})?$", r"\1\2")
        if (numbers := id_types.as_integers(plain)) is not None:
            return numbers
        parsed = id_types.convert(plain.cast(pa.large_string()), pa.int64())
        row = arrow.first_true(pc.and_(parsed.is_null(), text.is_valid())) or 0
        raise BadInput(
            f"{where(row)}: {quote(text[row].as_py())} is not a plain 64-bit integer: "
            f"export the ids with all their digits and no separators, or set {self.key}.ids: text"
        )


class _Weights:
    """Reads a weight column. `1,234` is a decimal only if the file or the config shows that it is."""

    def __init__(self, file: TextFile, delimiter: str | None) -> None:
        self.key, self.mark = file.key, file.settings.decimal
        self.point_is_sure = delimiter != ";"  # semicolons come from where a point groups thousands
        self.seen: dict[str, str] = {}  # where each mark first stands
        self.proven = self.mark is not None

    def parse(self, text: pa.Array, where: id_types.Where) -> pa.Array:
        for mark in ".,":
            has_mark = pc.match_substring(text, mark)
            if (row := arrow.first_true(has_mark)) is not None:
                self.seen.setdefault(mark, f"{where(row)}: the weight {quote(text[row].as_py())}")
                self.proven = self.proven or (mark == "." and self.point_is_sure)
                self.proven = (
                    self.proven or not pc.all(pc.match_substring_regex(text.filter(has_mark), _GROUPED)).as_py()
                )
        plain = text
        if self.mark:  # the other mark can then only group thousands
            group = "," if self.mark == "." else "."
            grouped = pc.match_substring_regex(
                text, rf"^[-+]?[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+([{self.mark}][0-9]*)?$"
            )
            plain = pc.if_else(grouped, pc.replace_substring(text, group, ""), text)
            plain = pc.replace_substring(plain, group, "?")
        elif len(self.seen) == 2:
            raise BadInput(f"{self.seen[',']} has a comma, and there are points too: set {self.key}.decimal")
        plain = pc.replace_substring(plain, ",", ".")
        if (row := arrow.first_true(pc.invert(pc.match_substring_regex(plain, f"^{NUMBER}$")))) is not None:
            raise BadInput(f"{where(row)}: the weight {quote(text[row].as_py())} is not a finite number: correct it")
        return pc.utf8_ltrim(plain, "+").cast(pa.float64())

    def finish(self) -> None:
        if self.seen and not self.proven:
            raise BadInput(
                f"{next(iter(self.seen.values()))} may have a decimal mark or a thousands separator: "
                f'set {self.key}.decimal to "." or ","'
            )
