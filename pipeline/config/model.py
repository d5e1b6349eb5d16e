"""The keys of the config, and the messages for wrong ones. docs/config.md describes them."""

import difflib
import os
import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import ByteSize, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from reachline.pipeline.generate.settings import GenerateSettings
from reachline.stages.query import KINDS
from reachline.stages.shared.rules.errors import BadInput, listing, quote
from reachline.stages.shared.rules.settings import (
    EdgeSettings,
    FileSettings,
    LabelSettings,
    QuerySettings,
    Settings,
    Text,
    VertexSettings,
)
from reachline.stages.shared.storage.location import Location, is_url

Files = TypeVar("Files", bound=FileSettings)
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


class Config(Settings):
    edges: EdgeSettings
    vertices: VertexSettings | None = None
    output: Text
    backend: Literal["auto", "cpu", "cuda"] = "auto"
    dask: DaskSettings = Field(default_factory=DaskSettings)
    labels: LabelSettings = Field(default_factory=LabelSettings)
    queries: dict[str, QuerySettings] = Field(default_factory=dict)
    storage_options: dict[str, Any] = Field(default_factory=dict)
    memory_limit: Size | None = None
    gpu_memory: Size | None = None
    generate: GenerateSettings | None = None

    def output_location(self) -> Location:
        return Location.parse(self.output, self.storage_options)

    def file_settings(self) -> dict[str, FileSettings]:
        """Every input that has a path, by its key."""
        every = {"edges": self.edges, "vertices": self.vertices} | {f"queries.{n}": q for n, q in self.queries.items()}
        return {key: settings for key, settings in every.items() if settings and settings.path}


_SECTIONS: dict[str, type[Settings]] = {
    "edges": EdgeSettings,
    "vertices": VertexSettings,
    "dask": DaskSettings,
    "labels": LabelSettings,
    "queries": QuerySettings,
    "generate": GenerateSettings,
}
_NEEDS = {
    "model_type": "must hold keys, such as `path: ...`",
    "dict_type": "must hold keys and values",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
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
        raise BadInput(f"{source}: {_explain(first)}") from None
    try:
        queries = {name: _resolve(_check_query(name, q, config), folder) for name, q in config.queries.items()}
        if len({name.casefold() for name in queries}) < len(queries):
            raise ValueError(f"queries has names that differ only in letter case, among {listing(queries)}: rename one")
        if config.edges.source and config.edges.source == config.edges.target:
            raise ValueError(f"edges.source and edges.target both name {quote(config.edges.source)}: change one")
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
                "queries": queries,
                "generate": generate,
            }
        )
    except ValueError as error:
        raise BadInput(f"{source}: {error}") from None


def _explain(problem: ErrorDetails) -> str:
    """Values are left out of these messages, since one may be a secret."""
    path = [str(part) for part in problem["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if problem["type"] == "extra_forbidden":
        known = list((_SECTIONS[path[0]] if path[1:] else Config).model_fields)
        if near := difflib.get_close_matches(path[-1].lower(), known, n=1, cutoff=0.5):
            return f"unknown key {key}: did you mean {'.'.join([*path[:-1], near[0]])}?"
        return f"unknown key {key}: the keys here are {', '.join(known)}"
    if problem["type"] == "missing":
        return f"{'edges.path' if key == 'edges' else key} is required: add it"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{key} {_NEEDS.get(problem['type'], message)}"


def _check_query(name: str, query: QuerySettings, config: Config) -> QuerySettings:
    key, kind = f"queries.{name}", KINDS[query.kind]
    if not re.fullmatch(r"[^./\\\s][^/\\]*", name) or not name.isprintable() or len(name.encode()) > 200:
        raise ValueError(
            f"the query name {quote(name)} must be a plain folder name: short, with no / or \\ and no leading dot"
        )
    for option in sorted(query.model_fields_set - {"kind", *FileSettings.model_fields, *kind.options}):
        takers = " or ".join(other for other in KINDS if option in KINDS[other].options)
        raise ValueError(f"{key}.{option} does not apply to kind {query.kind}: remove it, or use kind {takers}")
    if "sources" not in kind.options and not query.path:
        raise ValueError(f"{key}.path is required for kind {query.kind}: name a file of pairs")
    if "path" in query.model_fields_set and not query.path:
        raise ValueError(f"{key}.path must not be empty")
    if query.path and query.sources is not None:
        raise ValueError(f"{key} has both path and sources: keep one")
    if query.source and not query.path:
        raise ValueError(f"{key}.source names a column, and there is no path: for ids, write sources: [{query.source}]")
    if query.weighted and not config.edges.weight:
        raise ValueError(f"{key}.weighted needs weights: name their column in edges.weight")
    weighted = "weighted" in kind.options and bool(config.edges.weight) and query.weighted is not False
    if weighted and query.max_hops is not None:
        raise ValueError(f"{key}.max_hops cannot be used with weighted distances: set {key}.weighted: false")
    return query.model_copy(update={"weighted": weighted})


def _resolve(settings: Files, folder: str) -> Files:
    return settings.model_copy(update={"path": tuple(_absolute(path, folder) for path in settings.path)})


def _absolute(path: str, folder: str) -> str:
    if "\0" in path:
        raise ValueError(f"the path {quote(path)} has a zero byte")
    return path if is_url(path) else os.path.abspath(os.path.join(folder, os.path.expanduser(path)))
