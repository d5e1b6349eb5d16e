"""The failures that have a message for the user, each with its exit status."""

from collections.abc import Iterable


class ReachlineError(Exception):
    """A stage or a verification failed."""

    exit_status = 1


class BadInput(ReachlineError):
    """The config or an input file cannot be used. The message names the cause and the remedy."""

    exit_status = 2


class OutputLocked(ReachlineError):
    """Another run holds the output folder."""

    exit_status = 3


class Disagreement(ReachlineError):
    """A result, as a rule the GPU's, has failed a check."""


class Unsuited(Exception):
    """The work does not fit the device, or is too deep for it. The CPU takes it over."""


def quote(value: object, limit: int = 80) -> str:
    """A user's value as it should stand in a message: quoted, escaped and not too long."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def listing(values: Iterable[object], limit: int = 20, separator: str = ", ") -> str:
    """Several values, quoted, the first `limit` of them."""
    quoted = [quote(value) for value in values]
    return separator.join(quoted[:limit]) + (f" and {len(quoted) - limit:,} more" if len(quoted) > limit else "")


def first_line(error: BaseException) -> str:
    """`RuntimeError: it broke`."""
    return f"{type(error).__name__}: {cause_in(error)}"


def cause_in(error: object) -> str:
    """The first line of a library's message: `it broke`."""
    return str(error).strip().partition("\n")[0]


def counted(count: int, noun: str, plural: str = "") -> str:
    """`1 row`, `1,200 rows`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def in_bytes(size: float) -> str:
    """`80 MB`, `2.5 GB`."""
    if size < 1e6:
        return f"{size / 1e3:,.0f} kB"
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
