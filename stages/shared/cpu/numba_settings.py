"""Numba's settings, read where Numba reads them but without importing it, which takes most of a second."""

import os
import sys

from reachline.stages.shared.rules.errors import BadInput

_FILE = ".numba_config.yaml"  # in the working folder

# These leave the machine code as it is. Any other setting is taken to change it, since a later Numba will have more.
_HARMLESS = (
    "NUMBA_CACHE_DIR",
    "NUMBA_CACHE_LOCATOR_CLASSES",
    "NUMBA_COLOR_SCHEME",
    "NUMBA_DEBUG_CACHE",
    "NUMBA_DEVELOPER_MODE",
    "NUMBA_DISABLE_CUDA",
    "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING",
    "NUMBA_DISABLE_JIT",
    "NUMBA_DISABLE_PERFORMANCE_WARNINGS",
    "NUMBA_ENABLE_CUDASIM",
    "NUMBA_FORCE_CUDA_CC",
    "NUMBA_FUNCTION_CACHE_SIZE",
    "NUMBA_NUM_THREADS",
    "NUMBA_SHOW_HELP",
    "NUMBA_THREADING_LAYER",
    "NUMBA_THREADING_LAYER_PRIORITY",
)


def current() -> dict[str, str]:
    """What is set, by the name of its variable. The environment overrides the file."""
    variables = {name: os.environ[name] for name in os.environ if name.startswith(("NUMBA_", "LLVMLITE_"))}
    if "VS_PROFILER" in os.environ:  # under VTune, Numba adds debug information
        variables["VS_PROFILER"] = ""
    return _from_file() | variables


def affecting_code() -> dict[str, str]:
    """Those of `current()` that may change a kernel's machine code, in the order of their names."""
    settings = sorted(current().items())
    return {name: value for name, value in settings if name not in _HARMLESS and not name.startswith("NUMBA_CUDA_")}


def switch(name: str) -> bool | None:
    """Whether a setting is on. None if it is not set, or is no whole number, which Numba ignores too."""
    try:
        return int(current()[name]) != 0
    except (KeyError, ValueError):
        return None


def jit_is_disabled() -> bool:
    """By `NUMBA_DISABLE_JIT`, or by a program that has imported Numba and set `numba.config.DISABLE_JIT`."""
    config = sys.modules.get("numba.core.config")
    return bool(switch("NUMBA_DISABLE_JIT") or getattr(config, "DISABLE_JIT", False))


def _from_file() -> dict[str, str]:
    if not os.path.isfile(_FILE):
        return {}
    import yaml

    try:
        with open(_FILE, "rb") as file:
            content = yaml.safe_load(file) or {}
    except (OSError, yaml.YAMLError) as error:
        raise BadInput(f"Numba's settings in {os.path.abspath(_FILE)} cannot be read: {error}") from None
    if not isinstance(content, dict):
        raise BadInput(f"Numba's settings in {os.path.abspath(_FILE)} must be lines of `name: value`")
    return {
        f"NUMBA_{str(name).upper()}": str(int(value) if isinstance(value, bool) else value)
        for name, value in content.items()
        if value is not None
    }
