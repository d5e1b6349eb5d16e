"""gpu-report.json and gpu-report.html. They are made to be shared, so they name no path, user or host."""

import getpass
import json
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from reachline.pipeline.display.report import template
from reachline.stages.shared.rules.errors import BadInput

# Only the words of errors and warnings can hold any of those.
_WORDED = ("error", "warnings", "finding")
# From the start of a path to the next quote or bracket, since a path may hold spaces.
_PATH = re.compile(r"""(?<![\w.])[~.]*/[^'"()\n]*""")
_DEVICE_ID = re.compile(r"(GPU|MIG)-[0-9a-f-]{8,}")


def write_report(folder: Path, report: dict[str, Any]) -> Path:
    """Returns the page."""
    shared, page = _shareable(report), folder / "gpu-report.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        page.with_suffix(".json").write_text(json.dumps(shared, indent=2) + "\n", "utf-8")
        page.write_text(template("gpu_report.html.j2").render(report=shared), "utf-8")
    except OSError as error:
        raise BadInput(f"the report cannot be written to {folder} ({error.strerror}): name another folder") from error
    return page


def _shareable(value: Any, is_worded: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _shareable(each, key in _WORDED) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_shareable(each, is_worded) for each in value]
    if isinstance(value, float):
        return round(value, 6)
    return _without_names(value) if is_worded and isinstance(value, str) else value


def _without_names(text: str) -> str:
    text = _DEVICE_ID.sub("<device>", _PATH.sub("<path>", text))
    names = {socket.gethostname(): "<host>"}
    with suppress(OSError, KeyError):  # a container's user may have no name
        names[getpass.getuser()] = "<user>"
    for name, mark in names.items():
        text = re.sub(rf"\b{re.escape(name)}\b", mark, text) if name else text
    return text
