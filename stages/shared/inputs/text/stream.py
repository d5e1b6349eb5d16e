"""A text file as UTF-8 with \\n line ends, however it was compressed, encoded and ended."""

from __future__ import annotations

import codecs
import io
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from reachline.stages.shared.inputs.encoding import marked_encoding
from reachline.stages.shared.inputs.reading import Findings, guessed, proved, said
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.inputs.text.compression import DAMAGE, unpack
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, counted
from reachline.stages.shared.rules.limits import MAX_BLANK_BYTES, MAX_LINE_BYTES, MAX_OTHER_LINES
from reachline.stages.shared.storage.location import Location

_NOT_TEXT = {
    rb"\xd0\xcf\x11\xe0": "an Excel workbook, but compressed or given another format in the config",
    rb"PAR1\x15": "Parquet, but compressed again or given another format in the config",
    rb"PK\x03\x04|\x1f\x8b": "compressed twice",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"ARROW1\0|\xff{4}": "Arrow, but compressed again or given another format in the config",
    rb"FEA1.*\0": "a Feather file of version 1",
    rb"PARE[^\n]*[\0-\x08]": "encrypted Parquet",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\0-\x08\x0a-\x1f].*[\0-\x08]": "ORC, but cut off, compressed again or given another format in the config",
    rb"SQLite format 3|[\s\S]{8}DUCK[\s\S]{7}\0": "a database, but compressed or given a format in the config",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"SEQ[\x04-\x06]": "a SequenceFile of Hadoop",
    rb"\x89HDF\r\n|MATLAB \d\.\d MAT-file": "an HDF5 or MATLAB file",
    rb"\x93NUMPY|\x80[\x02-\x05]": "a NumPy array or a pickle",
    rb"(RD[X][23]\n)?X\n\0\0\0": "a data file of R",
    rb"<stata_dta>|\$FL[23]@|\0{12}\xc2\xea\x81\x60": "a data file of Stata, SPSS or SAS",
    rb"%PDF-\d": "a PDF document",
}
# Blocks grow from the first size to the second, so that looking at the first lines of many files is quick.
_FIRST_BYTES, _BLOCK_BYTES = 2**14, 2**22
SAMPLE_LINES = 1000
# The first few parts are looked at closely. Of the others it is enough to see how they start.
SAMPLED_PARTS = 8


class TextBlock(NamedTuple):
    """Whole lines."""

    first: int  # the number of its first, from 1
    lines: int
    text: bytes


class Line(NamedTuple):
    number: int
    text: str


@dataclass
class TextFile:
    location: Location
    wanted: Wanted
    suffix: str = ""  # of its name before it was compressed; known once it has been read from
    findings: Findings = field(default_factory=dict)  # the same

    @property
    def settings(self) -> FileSettings:
        return self.wanted.settings

    def error(self, problem: str, line: int | None = None) -> BadInput:
        return BadInput(self.remark(problem, line))

    def remark(self, problem: str, line: int | None = None) -> str:
        return f"{self.location}{'' if line is None else f', line {line:,}'}: {problem}"

    def require_rows(self, lines: Counter[str]) -> None:
        """`lines` are those so far, by what they are."""
        if (others := lines["blank"] + lines["comments"]) > MAX_OTHER_LINES + 4 * lines["rows"]:
            raise self.error(
                f"{others:,} lines are blank or comments, beside {counted(lines['rows'], 'row')}, and the limit is "
                f"{MAX_OTHER_LINES:,} and four for each row: remove them"
            )

    def head(self, count: int = SAMPLE_LINES) -> list[Line]:
        """The first lines that are not blank, after `skip_rows`."""
        found: list[Line] = []
        size = 0
        with closing(self.blocks(self.settings.skip_rows)) as blocks:
            for block in (block for block in blocks if not block.text.isspace()):
                for number, raw in enumerate(io.BytesIO(block.text), block.first):
                    if (text := raw[:-1].decode(errors="replace").lstrip("\ufeff")).strip():
                        found.append(Line(number, text))
                        size += len(text)
                    if len(found) == count or size > MAX_LINE_BYTES:
                        return found
        return found

    def blocks(self, skip: int) -> Generator[TextBlock, None, None]:
        """All that follows `skip` lines."""
        number, rest, blank = 1, b"", 0
        for chunk in chain(self.chunks(), [b""]):
            rest += chunk or (b"" if rest.endswith(b"\n") or not rest else b"\n")
            end = rest.rfind(b"\n") + 1
            end = max(end, rest.rfind(b"\r", end, -1) + 1)  # a last \r may be half of \r\n
            if (rest.find(b"\n") if end else len(rest)) > MAX_LINE_BYTES:
                raise self.error(f"longer than the limit of {MAX_LINE_BYTES >> 20} MiB for a line", number)
            text, rest = rest[:end], rest[end:]
            if b"\r" in text:
                text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if b"\0" in text:
                line = number + text.count(b"\n", 0, text.index(b"\0"))
                raise self.error(
                    f"a zero byte: the file is damaged or not text, or needs {self.wanted.key}.encoding", line
                )
            if (blank := blank + len(text) if text.isspace() or not text else 0) > MAX_BLANK_BYTES:
                raise self.error(
                    f"more than the limit of {MAX_BLANK_BYTES >> 20} MiB of blank lines end here: remove them", number
                )
            lines = count_lines(text)
            skipped = max(0, min(skip + 1 - number, lines))
            if skipped < lines:
                yield TextBlock(number + skipped, lines - skipped, text.split(b"\n", skipped)[-1])
            number += lines

    def chunks(self) -> Iterator[bytes]:
        """The text as UTF-8, in chunks that are not empty. UTF-8 is unchecked: unused columns are not judged."""
        encoding, size = "", min(_FIRST_BYTES, _BLOCK_BYTES)
        try:
            with self.location.open() as raw:
                stream = self._unpack(raw)
                chunk = stream.read(size)
                encoding = self._encoding(chunk)
                decoder = None if encoding.startswith("utf-8") else codecs.getincrementaldecoder(encoding)()
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
                while chunk:
                    following = stream.read(size := min(4 * size, _BLOCK_BYTES))
                    text = decoder.decode(chunk, not following).encode() if decoder else chunk
                    if text := text if following else text.removesuffix(b"\x1a"):  # DOS ends a file with this
                        yield text if following or text.endswith(b"\n") else text + b"\n"
                    chunk = following
        except UnicodeError as error:
            raise self.error(f"not valid {encoding} ({error}): set {self.wanted.key}.encoding") from error
        except InterruptedError:
            raise
        except DAMAGE as error:
            raise self.error(f"cannot be read, or is damaged ({error}): write it again") from error

    def _unpack(self, raw: IO[bytes]) -> io.BufferedIOBase | IO[bytes]:
        try:
            stream, compression, name = unpack(raw, self.location.name)
        except BadInput as error:
            raise self.error(str(error)) from None
        self.suffix = "." + name.rpartition(".")[2]
        if compression:
            self.findings["compression"] = proved(compression, "its first bytes")
        return stream

    def _encoding(self, start: bytes) -> str:
        for magic, what in _NOT_TEXT.items():
            if re.match(magic, start):
                raise self.error(f"this is {what}: give it as Parquet, ORC, Arrow, text or compressed text")
        if marked := marked_encoding(start):
            found = proved(marked, "its first bytes")
        else:
            found = said(own) if (own := self.settings.encoding) else guessed("utf-8", "the default, which is checked")
        self.findings["encoding"] = found
        return found.value


def count_lines(text: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
