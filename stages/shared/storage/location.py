"""A file or folder, on the local disk or behind an fsspec URL. Its name is never read as a pattern."""

from __future__ import annotations

import os
import posixpath
import re
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from stat import S_ISDIR
from typing import IO, Any

from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.postgres_url import PostgresUrl, is_postgres

Info = dict[str, Any]


def is_url(text: str) -> bool:
    return re.match(r"([A-Za-z][\w+.-]*::)*[A-Za-z][\w+.-]+://", text) is not None


def without_credentials(text: str) -> str:
    """The text with the password and the query string of each URL hidden."""
    if is_postgres(text):
        return PostgresUrl.parse(text).public
    text = re.sub(r"(://)[^/\s]+@", r"\1***@", text)
    text = re.sub(r"(https?://[^\s?]*\?)[^\s'\"]+", r"\1***", text)
    text = re.sub(r"(?i)([?&\s]password=)\S+", r"\1***", text)  # as JDBC and libpq take one, outside any URL
    return re.sub(r"(://[^\s?]*\?)[^\s=]+=[^\s'\"]*", r"\1***", text)  # elsewhere, a lone ? is a pattern


@dataclass(frozen=True)
class Location:
    path: str  # as its file system names it
    origin: str = ""  # the URL that selects the file system; empty for the local one
    options: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @staticmethod
    def parse(text: str, options: Mapping[str, Any] | None = None) -> Location:
        if not is_url(text) or text.startswith("file://"):
            return Location(os.path.abspath(os.path.expanduser(text.removeprefix("file://"))))
        if is_postgres(text):
            url = PostgresUrl.parse(text)
            if url.uri is None:
                raise BadInput(f"cannot open {url.public}: after :// write user:password@host:port/database")
            return Location(url.public, url.public, {"uri": url.uri})  # the options are never shown
        if "::" in text.rpartition("://")[2] and text.startswith(("s3://", "s3a://")):
            raise BadInput(f"cannot open {without_credentials(text)}, since :: chains URLs: name the file's folder")
        import fsspec

        try:
            _, path = fsspec.core.url_to_fs(text, **(options or {}))
        except (ImportError, ValueError, TypeError) as error:
            raise BadInput(f"cannot open {without_credentials(text)}: {error}") from error
        return Location(path.rstrip("/"), text, options or {})

    @property
    def is_local(self) -> bool:
        return not self.origin

    @property
    def is_web(self) -> bool:
        return self.path.startswith(("http://", "https://"))

    @property
    def is_s3(self) -> bool:
        return self.origin.startswith(("s3://", "s3a://"))

    @property
    def is_server(self) -> bool:
        """Whether this is no file, but a database on a server."""
        return is_postgres(self.origin)

    @property
    def fs(self) -> Any:
        import fsspec

        if self.is_local:
            return fsspec.filesystem("file")
        fs, _ = fsspec.core.url_to_fs(self.origin, **self.options)
        fs.invalidate_cache()  # other processes write here too
        return fs

    @property
    def name(self) -> str:
        return posixpath.basename(self.path.partition("?")[0] if self.is_web else self.path)

    @property
    def parent(self) -> Location:
        return Location(posixpath.dirname(self.path), self.origin, self.options)

    def __truediv__(self, name: str) -> Location:
        return Location(posixpath.join(self.path, name), self.origin, self.options)

    def __str__(self) -> str:
        if self.is_local or self.is_server:
            return self.path
        scheme = self.origin.partition("://")[0]
        return without_credentials(self.path if is_url(self.path) else f"{scheme}://{self.path.lstrip('/')}")

    def info(self) -> Info | None:
        """`type` (`file` or `directory`), `size`, and `stamp`, which changes with the content."""
        if self.is_server:  # only its tables have content
            return {"type": "file", "size": 0, "stamp": None}
        try:
            return _local_info(self.path) if self.is_local else _remote_info(self.fs.info(self.path))
        except (FileNotFoundError, NotADirectoryError) as error:
            # Over HTTP, fsspec says this of every failure, and gives the real one as its cause.
            if self.is_web and error.__cause__ and getattr(error.__cause__, "status", None) not in (404, 410):
                raise OSError(_web_failure(error.__cause__)) from None
            return None

    def children(self, every_key: bool = False) -> dict[str, Info]:
        """The entries of this folder by name, in order. A folder that does not exist has none.

        S3 allows keys that make no tree of files. With `every_key`, those are refused and not left out.
        """
        try:
            if self.is_local:
                found = {entry.name: _local_info(entry.path) or _BROKEN_LINK for entry in list(os.scandir(self.path))}
            else:
                entries = self.fs.ls(self.path, detail=True)
                named = ((entry["name"].rstrip("/"), entry) for entry in entries)
                found = {posixpath.basename(at): _remote_info(e) for at, e in named if at != self.path}
                if every_key and self.is_s3:
                    self._require_a_tree(entries)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        return dict(sorted(found.items()))

    def _require_a_tree(self, entries: list[Info]) -> None:
        folders = {entry["name"] for entry in entries if entry["type"] == "directory"}
        if f"{self.path}/" in folders:
            raise BadInput(
                f"some keys start with {self}//, and would be left out: rename them to have one slash, or name the "
                "files in a list"
            )
        for name in (entry["name"] for entry in entries if entry["type"] != "directory"):
            shown = quote(posixpath.basename(name))
            if name in folders:
                raise BadInput(f"{self} has both a file and a folder {shown}, and one would be left out: rename it")
            if "?versionId=" in name:
                raise BadInput(f"{self} has the file {shown}, which would be read as a version of another: rename it")

    def open(self, mode: str = "rb") -> IO[bytes]:
        path = self.path if self.is_local else self._download.name if self.is_web and self._download else None
        file: IO[bytes] = self.fs.open(self.path, mode) if path is None else open(path, mode)  # noqa: SIM115
        return file

    @cached_property
    def _download(self) -> IO[bytes] | None:
        """A copy for as long as this object lives, if the server can only send the whole file."""
        with suppress(ValueError), self.fs.open(self.path) as file:
            if (file.size or 0) > 1 and file.seek(file.size - 1) and file.read(1):
                return None
        copy = tempfile.NamedTemporaryFile(prefix="reachline-")  # noqa: SIM115
        weakref.finalize(self, copy.close)
        with self.fs.open(self.path, block_size=0) as stream:
            shutil.copyfileobj(stream, copy, 2**20)
        copy.flush()
        return copy

    def __reduce__(self) -> tuple[object, ...]:
        return Location, (self.path, self.origin, self.options)

    def read_bytes(self) -> bytes:
        """In one request: an object that is replaced meanwhile is read as it was, or as it is."""
        data: bytes = Path(self.path).read_bytes() if self.is_local else self.fs.cat_file(self.path)
        return data

    def read_into(self, buffer: memoryview, start: int) -> None:
        """Fill the buffer with the bytes from `start` on."""
        if self.is_local:
            with open(self.path, "rb") as file:
                file.seek(start)
                count = file.readinto(buffer)
        else:
            data = self.fs.cat_file(self.path, start=start, end=start + len(buffer)) if len(buffer) else b""
            buffer[: (count := len(data))] = data
        if count != len(buffer):
            raise OSError(f"{self} has been cut short")

    def write_bytes(self, data: bytes, aside: Location | None = None) -> None:
        """Replace the file in one step. A local one is first written to the folder `aside`, or beside it."""
        if not self.is_local:
            self.parent.make_folder()
            self.fs.pipe_file(self.path, data)
            return
        draft = (aside or self.parent) / f"{self.name}.draft"
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft.path, self.path)

    def make_folder(self) -> None:
        if self.is_local:
            os.makedirs(self.path, exist_ok=True)
        elif not self.fs.async_impl:  # object stores have no folders, and would make a bucket instead
            self.fs.makedirs(self.path, exist_ok=True)

    def remove(self) -> None:
        """Delete this file, or this folder and all in it, if it exists."""
        with suppress(FileNotFoundError):
            if self.is_local:
                is_folder = os.path.isdir(self.path) and not os.path.islink(self.path)
                (shutil.rmtree if is_folder else os.unlink)(self.path)
            else:
                for path in self.fs.find(self.path):
                    self.fs.rm_file(path)


_BROKEN_LINK: Info = {"type": "missing", "size": 0, "stamp": None}
_VERSION_KEYS = ("ETag", "etag", "md5Hash", "generation", "mtime", "LastModified", "last_modified", "created")


def _local_info(path: str) -> Info | None:
    try:
        stat = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return {
        "type": "directory" if S_ISDIR(stat.st_mode) else "file",
        "size": stat.st_size,
        # A program can put the modification time back, but not the change time.
        "stamp": f"{stat.st_ino}-{stat.st_size}-{stat.st_mtime_ns}-{stat.st_ctime_ns}",
        "changed_ns": stat.st_ctime_ns,
    }


def _remote_info(entry: Info) -> Info:
    from email.utils import parsedate_to_datetime

    version = next((entry[key] for key in _VERSION_KEYS if entry.get(key)), None)
    size = entry.get("size") or 0
    info = {"type": entry["type"], "size": size, "stamp": version and f"{size}-{version}"}
    with suppress(KeyError, ValueError):  # in whole seconds, and so too coarse for a stamp
        info["changed_ns"] = int(parsedate_to_datetime(entry["Last-Modified"]).timestamp()) * 10**9
    return info


def _web_failure(error: BaseException) -> str:
    """Without the URL, which may hold a token."""
    if status := getattr(error, "status", None):
        return f"the server answers with status {status}, {getattr(error, 'message', '')}"
    return f"the server does not answer ({type(error).__name__})"
