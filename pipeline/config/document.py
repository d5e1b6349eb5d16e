"""The config as plain data: YAML however an editor saved it, `--set`, and `${NAME}`.

Scalars stay text until the model knows what each key needs. YAML's own guesses would turn the ids
`007` and `no` into 7 and false.
"""

import os
import re
from collections.abc import Mapping
from typing import Any

import yaml

from reachline.stages.shared.inputs.encoding import marked_encoding
from reachline.stages.shared.rules.errors import BadInput, quote

MAX_CONFIG_BYTES = 2**22
MAX_VALUES = 2**20  # after aliases are expanded
MAX_DEPTH = 32
MAX_CHARACTERS = 2**24  # of all values, after aliases and variables are expanded

_HINTS = {"\\t": "indent with spaces, not tabs", "escape": "write / in paths"}
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)\}")
# Braces would end a YAML flow mapping, so a variable's are swapped for private-use characters meanwhile.
_HIDE, _SHOW = "\\1\ue000\\2\ue001", str.maketrans("\ue000\ue001", "{}")


def read_document(path: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise BadInput(f"cannot read the config {path}: {error.strerror}") from error
    if len(raw) > MAX_CONFIG_BYTES:
        raise BadInput(f"{path} is over the {MAX_CONFIG_BYTES >> 20} MiB limit for a config: put long lists in files")
    try:
        text = raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{path}, line {line}: not UTF-8 or UTF-16: save the config as UTF-8") from None
    document = _parse(text.removesuffix("\x1a"), path)
    if not isinstance(document, dict):
        raise BadInput(f"{path} must be YAML with at least the keys edges.path and output")
    return document


def apply_override(document: dict[str, Any], override: str) -> dict[str, Any]:
    """A copy of the document with `a.b=value` set. The value `null` removes the key."""
    key, equals, text = override.partition("=")
    if not equals or not all(names := key.strip().split(".")):
        raise BadInput(f"--set {quote(key)} must have the form key=value, as in labels.dimensions=3")
    value: Any = None if text in ("", "null") else text
    if re.fullmatch(r"""\[.*\]|\{.*\}|".*"|'.*'|true|false""", text):
        value = _parse(text, f"--set {key}", tuple(names))

    def changed(mapping: object, names: list[str]) -> dict[str, Any]:
        if not isinstance(mapping, Mapping | None):
            raise BadInput(f"--set {key}: the key before {quote(names[0])} holds a value, not further keys")
        copy = dict(mapping or {})
        copy[names[0]] = changed(copy.get(names[0]), names[1:]) if len(names) > 1 else value
        return {name: item for name, item in copy.items() if item is not None or name != names[0]}

    return changed(document, names)


def expand_environment(value: Any, source: str, key: str = "") -> Any:
    """Replace `${NAME}` in every text. What is put in is never parsed, and `$${NAME}` stays `${NAME}`."""

    def look_up(match: re.Match[str]) -> str:
        if not match[1] and match[2] not in os.environ:
            raise BadInput(f"{source}: {key} uses ${{{match[2]}}}, which is not set: export it, or write the value")
        return match[0][1:] if match[1] else os.environ[match[2]]

    if isinstance(value, Mapping):
        return {name: expand_environment(item, source, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [expand_environment(item, source, key) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return _VARIABLE.sub(look_up, value) if isinstance(value, str) else value


def _parse(text: str, source: str, keys: tuple[str, ...] = ()) -> Any:
    try:
        node = yaml.compose(re.sub(r"(\$)\{([A-Za-z_]\w*)\}", _HIDE, text), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        # Not str(error), which quotes the line, and the line may hold a secret.
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = error.problem or ""
        hints = (hint for sign, hint in _HINTS.items() if sign in problem)
        hint = next(hints, "replace its no-break spaces by plain ones" if "\xa0" in text else problem)
        raise BadInput(f"{source}{line}: not valid YAML: {hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise BadInput(f"{source}: not valid YAML: {getattr(error, 'reason', 'it is nested too deeply')}") from None
    return node and _Builder(source).build(node, keys)


class _Builder:
    def __init__(self, source: str) -> None:
        self.source, self.values, self.characters = source, 0, 0

    def build(self, node: yaml.Node, keys: tuple[str, ...]) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or len(keys) > MAX_DEPTH:
            raise self._error(
                node, f"with its aliases, the config is over the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            )
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self._error(node, f"the tag {quote(node.tag)} is not supported: put the value in quotes")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*keys, "[]")) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        self._count(node)
        kind, text = node.tag.rpartition(":")[2], node.value.translate(_SHOW)
        if kind == "null" and keys[-1:] != ("[]",) and not (text and keys[-1:] == ("null_values",)):
            return None
        # No model says what a file system's options need, so these take YAML's types.
        is_typed = kind in ("bool", "float") or (kind == "int" and re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", text))
        return yaml.safe_load(text) if kind != "str" and is_typed and "storage_options" in keys else text

    def _mapping(self, node: yaml.MappingNode, keys: tuple[str, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be plain text")
            self._count(key)
            value = self.build(item, (*keys, key.value))
            if key.tag.endswith(":merge"):
                for defaults in value if isinstance(value, list) else [value]:
                    if not isinstance(defaults, dict):
                        raise self._error(key, "<< must be followed by keys and values")
                    merged = defaults | merged
            elif key.value in own:
                raise self._error(key, f"the key {quote(key.value)} is given twice: remove one")
            else:
                own[key.value.translate(_SHOW)] = value
        return merged | own

    def _count(self, node: yaml.Node) -> None:
        self.characters += len(node.value) + sum(
            len(os.environ.get(name, "")) for name in re.findall("\ue000(\\w+)\ue001", node.value)
        )
        if self.characters > MAX_CHARACTERS:
            raise self._error(
                node, f"with its aliases and variables, the config is over the limit of {MAX_CHARACTERS:,} characters"
            )

    def _error(self, node: yaml.Node, problem: str) -> BadInput:
        return BadInput(f"{self.source}, line {node.start_mark.line + 1}: {problem}")
