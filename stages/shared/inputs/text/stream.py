"""A text file as UTF-8 with \\n line ends, however it was compressed, encoded and ended."""

from __future__ import annotations

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from reachline.stages.shared.graph.arrays import Int64s
from reachline.stages.shared.inputs.encoding import marked_encoding
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.rules.limits import MAX_LINE_BYTES
from reachline.stages.shared.storage.location import Location

_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"PAR1\x15": "Parquet, but compressed again or given another format in the config",
}
_BLOCK_BYTES = 2**22
_SAMPLE_LINES = 1000


class TextFile:
    def __init__(self, location: Location, settings: FileSettings, key: str) -> None:
        self.location, self.settings, self.key = location, settings, key
        self.suffix = "." + location.name.lower().removesuffix(".gz").rpartition(".")[2]

    def error(self, problem: str, line: int | None = None) -> BadInput:
        return BadInput(f"{self.location}{'' if line is None else f', line {line:,}'}: {problem}")

    @cached_property
    def head(self) -> list[tuple[int, str]]:
        """The first lines that are not blank, after `skip_rows`, each with its number from 1."""
        found: list[tuple[int, str]] = []
        with closing(self.blocks(self.settings.skip_rows)) as blocks:
            for first, block in blocks:
                for number, raw in enumerate(io.BytesIO(block), first):
                    if (line := raw[:-1].decode(errors="replace").lstrip("\ufeff")).strip():
                        found.append((number, line))
                    if len(found) == _SAMPLE_LINES:
                        return found
        return found

    def blocks(self, skip: int) -> Any:
        """After `skip` lines, blocks of whole lines, each with the number of its first."""
        number, rest = 1, b""
        for chunk in self._chunks():
            rest += chunk
            end = max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1  # a last \r may be half of \r\n
            if (rest.find(b"\n") if end else len(rest)) > MAX_LINE_BYTES:
                raise self.error(f"longer than the limit of {MAX_LINE_BYTES >> 20} MiB for a line", number)
            block, rest = rest[:end], rest[end:]
            if b"\r" in block:
                block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if b"\0" in block:
                line = number + block.count(b"\n", 0, block.index(b"\0"))
                raise self.error(f"a zero byte: the file is damaged or not text, or needs {self.key}.encoding", line)
            skipped = max(0, min(skip + 1 - number, lines := block.count(b"\n")))
            if block := block.split(b"\n", skipped)[-1]:
                yield number + skipped, block
            number += lines

    def lines(self, skip: int) -> Iterator[tuple[Int64s, pa.Array]]:
        """After `skip` lines, blocks of those that are not blank: their numbers, and their trimmed text."""
        import pyarrow.compute as pc

        for first, block in self.blocks(skip):
            ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
            bounds = pa.py_buffer(np.concatenate([[0], ends]).astype(np.int32))
            lines = pa.Array.from_buffers(pa.string(), len(ends), [None, bounds, pa.py_buffer(block)])
            lines = pc.ascii_trim_whitespace(lines)
            filled = pc.greater(pc.binary_length(lines), 0)
            yield first + np.flatnonzero(filled.to_numpy(zero_copy_only=False)), lines.filter(filled)

    def _chunks(self) -> Iterator[bytes]:
        """The text as UTF-8, then a line end. UTF-8 is passed on unchecked: unused columns are not judged."""
        try:
            with self.location.open() as raw:
                is_gzip = raw.read(2) == b"\x1f\x8b"
                raw.seek(0)
                stream = gzip.GzipFile(fileobj=raw) if is_gzip else raw
                chunk = stream.read(_BLOCK_BYTES)
                for magic, what in _NOT_TEXT.items():
                    if chunk.startswith(magic):
                        raise self.error(f"this is {what}: give it as Parquet, as text or as gzipped text")
                encoding = marked_encoding(chunk) or self.settings.encoding or "utf-8"
                decoder = None if encoding.startswith("utf-8") else codecs.getincrementaldecoder(encoding)()
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
                while chunk:
                    following = stream.read(_BLOCK_BYTES)
                    text = decoder.decode(chunk, not following).encode() if decoder else chunk
                    yield text if following else text.removesuffix(b"\x1a")  # DOS ends a file with this
                    chunk = following
                yield b"\n"
        except UnicodeError as error:
            raise self.error(f"not valid {encoding} ({error}): set {self.key}.encoding") from error
        except (OSError, EOFError, zlib.error) as error:
            raise self.error(f"cannot be read, or is damaged ({error}): write it again") from error
