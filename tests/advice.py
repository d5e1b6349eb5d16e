"""Reads the remedies out of a message, as a user would."""

import re

import yaml

import reachline

_SETTING = r"""\b{}\.(\w+): (\[[^\]]*\]|'(?:[^']|'')*'|"(?:[^"\\]|\\.)*"|[\w./-]+)"""


def offers(message, section="edges"):
    """Each `set a.b: x and a.c: y` of the message, as keys and values."""
    pattern = _SETTING.format(re.escape(section))
    found = (re.findall(pattern, offer[0]) for offer in re.finditer(rf"set {pattern}( and {pattern})*", message))
    return [{key: yaml.safe_load(value) for key, value in settings} for settings in found]


def outcome(project, **changes):
    """All that a run says on standard error, and whether it ends well."""
    try:
        return project.run(**changes).record["warnings"], True
    except reachline.BadInput as refusal:
        return [str(refusal)], False
