"""Opens a file whatever it is compressed with, which its first bytes tell."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO, NamedTuple

import pyarrow as pa

from reachline.stages.shared.rules.errors import BadInput, counted

_SUFFIXES = (".gz", ".gzip", ".zst", ".zstd", ".bz2", ".xz", ".lz4", ".zip")
# Compressions that are not read, by the pattern of a file's first bytes. Where those prove little, as in the files
# of Hadoop and Spark, the suffix must agree.
_NOT_READ = (
    ("Hadoop's Snappy", ".snappy", rb"\0"),
    ("Hadoop's LZ4", ".lz4", rb"\0"),
    ("Deflate", (".deflate", ".zz", ".zlib"), rb"\x78[\x01\x5e\x9c\xda]"),
    ("Brotli", ".br", rb"(?s).*[^\t\n\r -~]"),
    ("Snappy", "", rb"\xff\x06\0\0sNaPpY|\x82SNAPPY\0"),
    ("LZ4 in blocks", "", rb"LZ4Block"),
    ("LZO", "", rb"\x89LZO\0"),
    ("Unix compress", "", rb"\x1f\x9d"),
)
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


class Unpacked(NamedTuple):
    stream: io.BufferedIOBase | IO[bytes]
    compression: str | None
    name: str  # that the file had before


def unpack(raw: IO[bytes], name: str) -> Unpacked:
    start, name = raw.read(10), name.lower()
    raw.seek(0)
    for codec, suffixes, magic in _NOT_READ:
        if name.endswith(suffixes) and re.match(magic, start):
            raise BadInput(f"this is compressed with {codec}, which is not read: write it with gzip, or as Parquet")
    name = name.rpartition(".")[0] if name.endswith(_SUFFIXES) else name
    if start.startswith(b"\x1f\x8b"):
        return Unpacked(gzip.GzipFile(fileobj=raw), "gzip", name)
    if re.match(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", start):  # a frame, or one to skip
        return Unpacked(pa.CompressedInputStream(pa.PythonFile(raw, "r"), "zstd"), "zstd", name)
    if start.startswith(b"\x04\x22\x4d\x18"):
        return Unpacked(pa.CompressedInputStream(pa.PythonFile(raw, "r"), "lz4"), "lz4", name)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", start):
        return Unpacked(bz2.BZ2File(raw), "bz2", name)
    if start.startswith(b"\xfd7zXZ\0"):
        return Unpacked(lzma.LZMAFile(raw), "xz", name)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _only_member(raw)
    return Unpacked(raw, None, name)


def _only_member(raw: IO[bytes]) -> Unpacked:
    try:
        archive = zipfile.ZipFile(raw)
    except zipfile.BadZipFile as error:
        raise BadInput(f"this starts as a zip archive or a spreadsheet, and is damaged ({error})") from None
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
    if {"[Content_Types].xml", "content.xml"}.intersection(names):
        raise BadInput("this is a workbook with another format in the config, or a document: leave that key out")
    if len(names) != 1:
        raise BadInput(f"this zip archive holds {counted(len(names), 'file')}, and must hold one: unpack it")
    try:
        return Unpacked(archive.open(names[0]), "zip", names[0].lower())
    except RuntimeError as error:
        raise BadInput(f"this zip archive is encrypted, or packed in an unknown way: unpack it ({error})") from None
