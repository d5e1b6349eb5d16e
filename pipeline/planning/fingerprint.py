"""A stage's fingerprint, by which a rerun knows that a build is up to date.

It is a hash of the stage's version, its settings, the content of its input files and the fingerprints of the stages
whose tables it reads. How and where the stage runs is no part of it.
"""

import hashlib
import json
from collections.abc import Mapping

from reachline.pipeline.output.manifest import Description
from reachline.pipeline.output.store import Store
from reachline.stages.shared.inputs.files import Input, InputFile
from reachline.stages.shared.rules.settings import Settings
from reachline.stages.shared.task.stage import Stage


def describe(stage: Stage, inputs: list[Input], stages_read: dict[str, str], store: Store) -> Description:
    """What the fingerprint is a hash of. It reads each input file whose digest the store does not have."""

    def digest(file: InputFile) -> str:
        return file.snapshot.stamp if file.snapshot else store.digests.of_input(file.location, file.info)

    def content(source: Input) -> str:
        # A name's suffix and the Hive folders take part in how a file is read.
        known = [(f.location.name.split(".")[1:][-2:], f.partition, digest(f)) for f in source.files]
        return hash_of(known)

    settings = _flatten(stage.settings) if stage.settings else {}
    tables = [each for source in inputs for table in source.tables.values() for each in table.with_its_tables()]
    for table in tables:
        settings |= _flatten(table.wanted.settings, f"{table.wanted.key}.")
    return {
        "version": stage.version,
        "settings": settings,
        "inputs": {source.wanted.key: content(source) for source in (*inputs, *tables)},
        "stages": stages_read,
    }


def _flatten(settings: Settings, prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in settings.fingerprinted().items():
        if isinstance(value, Settings):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = hash_of(value) if isinstance(value, tuple) else value
    return flat


def hash_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def difference(old: Description, new: Description) -> str:
    """The first thing that has changed, in words."""
    sections: list[tuple[Mapping[str, object], Mapping[str, object], str]] = [
        (old.get("inputs", {}), new["inputs"], "the input {} changed"),
        (old.get("settings", {}), new["settings"], "the setting {} changed"),
        (old.get("stages", {}), new["stages"], "the tables of {} change"),
    ]
    for before, after, wording in sections:
        if changed := [key for key in (*before, *after) if before.get(key) != after.get(key)]:
            return wording.format(changed[0])
    return "this version of Reachline computes it differently"
