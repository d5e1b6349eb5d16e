"""The keys of the config, and the messages for wrong ones. docs/config.md describes them."""

import difflib
import os
import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import ByteSize, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from reachline.pipeline.generate.settings import GenerateSettings
from reachline.stages.catalog import StageSettings
from reachline.stages.ingest.settings import EdgeSettings, VertexSettings
from reachline.stages.labels.settings import LabelSettings
from reachline.stages.query.kinds import KINDS, kinds_that_take
from reachline.stages.query.shapes.vertex_choice import SetFile
from reachline.stages.shared.inputs.finding import tables_read_by
from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.settings import FileSettings, TableSettings
from reachline.stages.shared.inputs.wanted import OWN_TABLE
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.rules.settings import Settings, Text
from reachline.stages.shared.storage.location import Location, is_url

Section = TypeVar("Section", bound=Settings)
Size = Annotated[ByteSize, Field(gt=0)]


class DaskSettings(Settings):
    scheduler: str = "threads"
    workers: int | None = Field(default=None, ge=1, le=1024)
    timeout: float = Field(default=10, gt=0, le=86_400)

    @field_validator("scheduler")
    @classmethod
    def _known_scheduler(cls, value: str) -> str:
        if value not in ("threads", "processes") and not re.fullmatch(r"(tcp|tls)://\S+", value):
            raise ValueError("must be threads, processes or an address such as tcp://host:8786")
        return value


class Config(StageSettings):
    tables: dict[str, TableSettings] = Field(default_factory=dict)
    output: Text
    strict: bool = False
    backend: Literal["auto", "cpu", "cuda"] = "auto"
    dask: DaskSettings = Field(default_factory=DaskSettings)
    storage_options: dict[str, object] = Field(default_factory=dict)
    memory_limit: Size | None = None
    scratch: Text | None = None
    gpu_memory: Size | None = None
    generate: GenerateSettings | None = None

    @field_validator("scratch")
    @classmethod
    def _is_local(cls, value: str | None) -> str | None:
        if value and is_url(value):
            raise ValueError("must be a folder on a disk, and not a URL")
        return value

    def output_location(self) -> Location:
        return Location.parse(self.output, self.storage_options)

    def idle_keys(self) -> list[str]:
        """A warning for each key that is given, has no effect and does no harm."""
        warnings = [text for name, query in self.queries.items() for text in query.idle_keys(f"queries.{name}")]
        files = self.file_settings()
        own_options = {key: file for key, file in files.items() if file.storage_options is not None}
        for key, file in own_options.items():
            if file.storage_options and not any(map(is_url, file.path)):
                warnings.append(f"{key}.storage_options has no effect, since its path is no URL")
        paths = [self.output, *(path for key, file in files.items() if key not in own_options for path in file.path)]
        if self.storage_options and not any(map(is_url, paths)):
            warnings.append("storage_options has no effect, since no path that takes them is a URL")
        if self.generate:
            warnings += [f"generate.{key} has no effect, since {why}" for key, why in self.generate.idle_keys().items()]
        if self.gpu_memory and self.backend == "cpu":
            warnings.append("gpu_memory has no effect, since backend is cpu")
        if "timeout" in self.dask.model_fields_set and self.dask.scheduler == "threads":
            warnings.append("dask.timeout has no effect, since dask.scheduler is threads")
        if self.dask.workers and "://" in self.dask.scheduler:
            warnings.append("dask.workers has no effect, since a cluster that is running has its own")
        return warnings

    def file_settings(self) -> dict[str, FileSettings]:
        """Every input, by its key."""
        of_stages = {wanted.key: wanted.settings for stage in self.stages() for wanted in stage.inputs}
        return of_stages | {f"tables.{name}": table for name, table in self.tables.items()}


_SECTIONS: dict[str, type[Settings]] = {
    "edges": EdgeSettings,
    "vertices": VertexSettings,
    "dask": DaskSettings,
    "labels": LabelSettings,
    "generate": GenerateSettings,
}
# What other tools call some of our keys.
_OTHER_NAMES = {
    "filter": "where",
    "sep": "delimiter",
    "separator": "delimiter",
    "names": "columns",
    "na_values": "null_values",
    "quotechar": "quote",
    "escapechar": "escape",
    "src": "source",
    "from": "source",
    "dst": "target",
    "to": "target",
    "file": "path",
    "out": "output",
    "nodes": "vertices",
    "query": "queries",
    "timestamp": "time",
}
# How pydantic names the alternatives of a type.
_UNION_MEMBER = r"constrained-|tuple\[|function-|(str|bytes|bool|SetFile|SetCondition)$"
_NEEDS = {
    "model_type": "must hold keys, such as `path: ...`",
    "dict_type": "must hold keys and values",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
    "tuple_type": "must be a list",
    "string_type": "must be text",
    "bool_parsing": "must be true or false",
    "int_parsing": "must be a whole number",
}


def validate(document: dict[str, Any], source: str, folder: str) -> Config:
    try:
        config = Config.model_validate(document)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, so it is the one to report.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise BadInput(f"{source}: {_explain(first, document)}") from None
    try:
        queries = {name: _resolve(plan.settings, folder) for name, plan in config.plans().items()}
        if len({name.casefold() for name in queries}) < len(queries):
            raise ValueError(f"queries has names that differ only in letter case, among {listing(queries)}: rename one")
        _check_tables(config)
        if generate := config.generate:
            paths = {"folder": generate.folder, "graph": generate.graph}
            generate = generate.model_copy(
                update={key: path and _absolute(path, folder) for key, path in paths.items()}
            )
        return config.model_copy(
            update={
                "edges": _resolve(config.edges, folder),
                "vertices": config.vertices and _resolve(config.vertices, folder),
                "output": _absolute(config.output, folder),
                "scratch": config.scratch and _absolute(config.scratch, folder),
                "tables": {name: _resolve(table, folder) for name, table in config.tables.items()},
                "queries": queries,
                "generate": generate,
            }
        )
    except (ValueError, BadInput) as error:
        raise BadInput(f"{source}: {error}") from None


def _check_tables(config: Config) -> None:
    """Each statement must name tables that there are, and each table must be read by a statement."""
    names = [fold(name) for name in config.tables]
    if OWN_TABLE in names:
        raise ValueError(f"tables.{OWN_TABLE} has the name under which a statement sees its own files: rename it")
    if len(set(names)) < len(names):
        raise ValueError(
            f"tables has names that differ only in letter case, among {listing(config.tables)}: rename one"
        )
    inputs = (wanted for stage in config.stages() for wanted in stage.inputs)
    read = {table.key for wanted in inputs for table in tables_read_by(wanted, config.tables)}
    if unread := [name for name in config.tables if f"tables.{name}" not in read]:
        raise ValueError(f"tables.{unread[0]} is read by no statement: name it in the sql of an input, or remove it")


def _explain(problem: ErrorDetails, document: dict[str, Any]) -> str:
    """Values are left out of these messages, since one may be a secret."""
    path = [str(part) for part in problem["loc"] if isinstance(part, str) and not re.match(_UNION_MEMBER, part)]
    key = ".".join(path)
    if problem["type"] == "extra_forbidden":
        return _explain_unknown_key(path, problem, document)
    if problem["type"] == "no_path":
        return f"{key}.path {problem['msg']}: add it, or sql"
    if problem["type"] == "missing":
        return f"{'edges.path' if key == 'edges' else key} is required: add it"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{key} {_NEEDS.get(problem['type'], message)}"


def _explain_unknown_key(path: list[str], problem: ErrorDetails, document: dict[str, Any]) -> str:
    key, place = ".".join(path), problem["loc"]
    section: type[Settings]
    of_other_kinds: list[str] = []  # the kind may be what was forgotten
    if len(place) == 1:
        section = Config
    elif place[0] == "tables":
        section = TableSettings
    elif place[0] != "queries":
        section = _SECTIONS[path[0]]
    elif len(place) > 3:
        section = SetFile
    else:
        kind = document["queries"][place[1]].get("kind") or "reach"
        if others := kinds_that_take(place[2]):
            return f"{key} does not apply to kind {kind}: remove it, or use kind {' or '.join(others)}"
        section = KINDS[kind].settings
        of_other_kinds = [key for other in KINDS.values() for key in other.settings.model_fields]
    known = list(section.model_fields)
    if near := _near(path[-1].lower(), known) or _near(path[-1].lower(), of_other_kinds):
        return f"unknown key {key}: did you mean {'.'.join([*path[:-1], near[0]])}?"
    return f"unknown key {key}: the keys here are {', '.join(known)}"


def _near(key: str, known: list[str]) -> list[str]:
    """A slip of one or two letters, or another tool's word."""
    return (
        [_OTHER_NAMES[key]]
        if _OTHER_NAMES.get(key) in known
        else difflib.get_close_matches(key, known, n=1, cutoff=0.78)
    )


def _resolve(settings: Section, folder: str) -> Section:
    """With absolute paths, in its own files and in those of its keys."""
    changes: dict[str, object] = {
        key: _resolve(file, folder) for key, file in settings if isinstance(file, FileSettings)
    }
    if isinstance(settings, FileSettings) and settings.path:
        changes["path"] = tuple(_absolute(path, folder) for path in settings.path)
    return settings.model_copy(update=changes)


def _absolute(path: str, folder: str) -> str:
    if "\0" in path:
        raise ValueError(f"the path {quote(path)} has a zero byte")
    return path if is_url(path) else os.path.abspath(os.path.join(folder, os.path.expanduser(path)))
