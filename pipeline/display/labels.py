"""Shortens the names in a picture. It drops what they share, and keeps what tells them apart."""

import re
from collections import Counter
from collections.abc import Sequence

LETTERS = 32
_WORD = re.compile(r"[^\W_]+[\W_]*|[\W_]+")  # with the marks that follow it


def shortened(names: Sequence[str]) -> list[str]:
    """Names that differ get labels that differ."""
    distinct = list(dict.fromkeys(names))
    sharing = Counter(word for name in distinct for word in set(_WORD.findall(name)))
    labels = {name: _cut(_without_shared_words(name, sharing)) for name in distinct}
    for label, count in Counter(labels.values()).items():
        if count > 1:
            alike = [name for name in distinct if labels[name] == label]
            labels |= {name: _from_the_difference(name, alike) for name in alike}
    counts = Counter(labels.values())
    return [labels[name] if counts[labels[name]] == 1 else name for name in names]


def in_lines(label: str, letters: int) -> list[str]:
    """One line, or two of about one length, which part between words where they can."""
    if len(label) <= letters:
        return [label]
    middle, ends = (len(label) + 1) // 2, [word.end() for word in _WORD.finditer(label)]
    cut = min(ends, key=lambda end: abs(end - middle))
    cut = cut if max(cut, len(label) - cut) <= max(letters, middle + 2) else middle
    return [label[:cut], label[cut:]]


def _without_shared_words(name: str, sharing: Counter[str]) -> str:
    """The most widely shared go first, until it is short enough. The rarest always stays."""
    words = _WORD.findall(name)
    for place in sorted(range(len(words)), key=lambda place: -sharing[words[place]])[:-1]:
        if len(_joined(words)) <= LETTERS or sharing[words[place]] < 2:
            break
        words[place] = "…"
    return _joined(words)


def _joined(words: list[str]) -> str:
    return re.sub("…+", "…", "".join(words))


def _cut(label: str) -> str:
    return label if len(label) <= LETTERS else f"{label[: LETTERS // 2 - 1]}…{label[-LETTERS // 2 :]}"


def _from_the_difference(name: str, alike: list[str]) -> str:
    """The letters from just before the first in which it differs from its likest."""
    shared = max(_shared_letters(name, other) for other in alike if other != name)
    start = max(min(shared - 8, len(name) - LETTERS + 1), 0)
    rest = ("…" if start else "") + name[start:]
    return rest if len(rest) <= LETTERS else rest[: LETTERS - 1] + "…"


def _shared_letters(one: str, other: str) -> int:
    differences = (place for place, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differences, min(len(one), len(other)))
