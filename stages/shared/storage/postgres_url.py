"""A `postgresql://` URL, whose password may hold any character: `${PASSWORD}` is put in as it is, with no escapes."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import quote, unquote_to_bytes

_SCHEME = r"(?i:postgres(?:ql)?(?:\+\w+)?)://"  # SQLAlchemy's URLs name a driver too
_HOST = r"(?:[\w.%-]*|\[[\w:.%]+\])(?::[0-9]+)?"
# The login ends at the first @ that a well-formed rest follows.
_URL = (
    rf"(?s){_SCHEME}(?:(?P<user>[^:]*?)(?::(?P<password>.*?))?@)??"
    rf"(?P<place>{_HOST}(?:,{_HOST})*(?:/[^?@]*)?)(?:\?(?P<query>\w+=.*|\*\*\*))?"
)
_CONNECT_SECONDS = 10  # libpq would wait for minutes on a host that does not answer


class PostgresUrl(NamedTuple):
    public: str  # to be shown
    uri: str | None  # for libpq, with every escape in place; None if the URL is malformed

    @staticmethod
    def parse(text: str) -> PostgresUrl:
        scheme = text.partition("://")[0]
        if not (url := re.fullmatch(_URL, text)):
            return PostgresUrl(f"{scheme}://***", None)
        login = ":".join(_escaped(part) for part in url.group("user", "password") if part is not None)
        pairs = (pair.partition("=") for pair in re.split(r"&(?=\w+=)", url["query"] or "") if pair)
        options = {"connect_timeout": str(_CONNECT_SECONDS)} | {key: _escaped(value) for key, _, value in pairs}
        query = "&".join(f"{key}={value}" for key, value in options.items())
        return PostgresUrl(
            f"{scheme}://{'***@' if login else ''}{url['place']}{'?***' if url['query'] else ''}",
            f"postgresql://{login + '@' if login else ''}{url['place'].replace(' ', '%20')}?{query}",
        )


def is_postgres(text: str) -> bool:
    return re.match(_SCHEME, text) is not None


def _escaped(text: str) -> str:
    return quote(unquote_to_bytes(text.encode(errors="surrogateescape")), safe="")
