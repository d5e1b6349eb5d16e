"""Things that live as long as a graph's array does."""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_ATTACHED: dict[int, dict[Hashable, Any]] = {}


def attached(owner: object, key: Hashable, make: Callable[[], T]) -> T:
    """A companion of a graph's array, such as scratch memory or a device copy, that lives as long as it."""
    if id(owner) not in _ATTACHED:
        _ATTACHED.setdefault(id(owner), {})
        weakref.finalize(owner, _ATTACHED.pop, id(owner), None)
    companions = _ATTACHED[id(owner)]
    companion: T = companions[key] if key in companions else companions.setdefault(key, make())
    return companion


def detach_all(key: Hashable) -> None:
    for companions in list(_ATTACHED.values()):
        companions.pop(key, None)
