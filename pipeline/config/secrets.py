"""Keeps `storage_options` and passwords in URLs out of run.json, logs, messages and the report."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from reachline.pipeline.config.model import Config
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput, ReachlineError
from reachline.stages.shared.storage.location import without_credentials
from reachline.stages.shared.storage.postgres_url import is_postgres

_HIDDEN = "***"
# Replacing a shorter value wherever it occurs would garble messages, and protect no real secret.
_SHORTEST_SECRET = 4


def public_config(config: Config) -> dict[str, Any]:
    """The resolved config as JSON. No storage option is shown, since any of them may be a secret."""

    def hide(value: Any, secret: bool = False) -> Any:
        if isinstance(value, dict):
            return {key: hide(item, secret or key == "storage_options") for key, item in value.items()}
        if secret and value is not None:
            return _HIDDEN
        if isinstance(value, list | tuple):
            return [hide(item) for item in value]
        return (
            repr(value) if isinstance(value, bytes) else without_credentials(value) if isinstance(value, str) else value
        )

    shown: dict[str, Any] = hide(config.model_dump())
    for name, query in config.queries.items():
        if isinstance(query, FileSettings) and not query.is_given:
            for key in FileSettings.model_fields:
                del shown["queries"][name][key]
    return shown


def scrub(text: str, config: Config) -> str:
    """A message without secrets: a storage library's error may quote what it was given."""
    for path in (path for settings in config.file_settings().values() for path in settings.path if is_postgres(path)):
        text = text.replace(path, without_credentials(path))  # its password may hold spaces, which end other URLs
    options = [config.storage_options, *(settings.storage_options for settings in config.file_settings().values())]
    for secret in sorted(_texts(options), key=len, reverse=True):
        text = text.replace(secret, _HIDDEN)
    return without_credentials(text)


@contextmanager
def storage_errors(config: Config) -> Iterator[None]:
    """Around first touching the output and the inputs: whatever goes wrong is a message without secrets."""
    try:
        yield
    except ReachlineError as error:
        raise type(error)(scrub(str(error), config)) from None
    except Exception as error:  # each fsspec back end has its own
        raise BadInput(scrub(f"cannot use the output {config.output}, or an input: {error}", config)) from None


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
    elif isinstance(value, str | int) and not isinstance(value, bool) and len(str(value)) >= _SHORTEST_SECRET:
        yield str(value)
