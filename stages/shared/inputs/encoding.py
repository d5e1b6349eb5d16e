"""The encodings that a text file shows by itself. Code pages do not, and are never guessed."""

import codecs

# UTF-32's marks come first, since one begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a text's first bytes prove: by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:64:2].count(0), start[1:64:2].count(0)
    if max(even, odd) > min(len(start), 64) // 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return None
