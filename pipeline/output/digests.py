"""Hashes of files' contents, remembered for as long as the file system says that they are untouched."""

import hashlib
import json
import time
from pathlib import Path

from reachline.pipeline.output.manifest import PRIVATE, read_json
from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Info, Location
from reachline.stages.shared.tables.parts import digest_of

# Hashing a larger input could cost more than ingest's reading of the few columns that it needs.
_LARGEST_HASHED_INPUT = 2**30


class Digests:
    def __init__(self, output: Location) -> None:
        self._at = output / PRIVATE / "digests.json"
        self._stored = read_json(self._at)
        # Tables are not flushed to disk one by one, so after a power cut they must be looked at again.
        self._machine = boot_id() if output.is_local else ""
        self._known: dict[str, str] = self._stored if self._stored.get("boot") == self._machine else {}
        self._used = {"boot": self._machine}

    def of(self, at: Location, info: Info) -> str:
        if (digest := self._known.get(_key(at, info))) is None or not info["stamp"]:
            settled = _has_settled(info)
            with at.open() as file:
                digest = digest_of(file)
            if not settled:
                return digest
        self.remember(at, info, digest)
        return digest

    def of_input(self, at: Location, info: Info) -> str:
        """As `of`, but a remote or very large file is known by its version stamp alone."""
        if "log" in info:  # a database's, with rows that are not yet in the file
            log, alone = Location(info["log"]), {key: value for key, value in info.items() if key != "log"}
            return self.of_input(at, alone) + (self.of_input(log, own) if (own := log.info()) else "")
        if info["stamp"] and (not at.is_local or info["size"] > _LARGEST_HASHED_INPUT):
            return str(info["stamp"])
        if not info["stamp"] and "changed_ns" in info:  # by HTTP's Last-Modified, which spares downloading it again
            place = hashlib.sha256(at.path.encode()).hexdigest()  # a URL may hold a token
            info = {**info, "stamp": f"{place}-{info['size']}-{info['changed_ns']}"}
        try:
            return self.of(at, info)
        except OSError as error:
            raise BadInput(f"cannot read {at}: {error.strerror or error}") from error

    def remember(self, at: Location, info: Info, digest: str) -> None:
        self._used[_key(at, info)] = digest

    def save(self) -> None:
        if self._used != self._stored:
            self._at.write_bytes(json.dumps(self._used).encode())


def _key(at: Location, info: Info) -> str:
    return f"{at.name} {info['stamp']}"


def _has_settled(info: Info) -> bool:
    """A file that was written within the last tick of its clock could change again and keep its stamp."""
    changed = info.get("changed_ns", 0)
    tick = 2 * 10**9 if changed % 10**9 == 0 else 2 * 10**7
    return bool(time.time_ns() - changed > tick)


def boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
