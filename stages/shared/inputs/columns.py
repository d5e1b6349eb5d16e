"""Which of a file's columns is the source, the target, the weight or the id."""

from collections.abc import Sequence
from typing import NamedTuple

from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import BadInput, listing, quote

_PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"))
_SINGLES = {"id": ("id",), "source": ("src", "source", "from", "id")}


class Wanted(NamedTuple):
    """The columns that a job needs from an input: each role, and its name if the config gives one."""

    key: str  # where the config names it: `edges`, `queries.audit`
    settings: FileSettings
    roles: dict[str, str | None]
    keep_others: bool = False

    @property
    def id_roles(self) -> list[str]:
        return [role for role in self.roles if role != "weight"]

    def names_without_header(self, width: int) -> list[str]:
        is_list = "id" in self.roles or (len(self.roles) == 1 and self.roles["source"] == "id")
        names = ["id"] if is_list else ["source", "target", "weight"]
        return [*names, *(f"column_{number + 1}" for number in range(len(names), width))][:width]

    def is_header(self, names: Sequence[str]) -> bool:
        """Whether these fields name the id columns, by the config or by convention."""
        folded = set(map(fold, names))
        given = [fold(name) for role in self.id_roles if (name := self.roles[role])]
        if given:
            return set(given) <= folded
        return any(set(convention) <= folded for convention in self._conventions())

    def choose(self, names: Sequence[str], file: str, earlier: dict[str, str] | None = None) -> dict[str, str]:
        """The column for each role. An earlier file's choice holds wherever it can: order may differ."""
        if earlier and all(names.count(name) == 1 for name in earlier.values()):
            return earlier
        chosen = {role: self._named(role, name, names, file) for role, name in self.roles.items() if name}
        missing = [role for role in self.id_roles if role not in chosen]
        free = [name for name in names if name not in chosen.values()]
        for convention in self._conventions():
            usual = dict(zip(self.id_roles, convention, strict=True))
            if all(usual[role] in map(fold, free) for role in missing):
                return chosen | {role: self._named(role, usual[role], free, file) for role in missing}
        if len(free) != len(missing) or len(set(free)) != len(free):
            keys = " and ".join(f"{self.key}.{role}" for role in missing)
            raise BadInput(f"{file}: cannot tell the {' and '.join(missing)} among {listing(names)}: set {keys}")
        if len(free) == 2 and (_usual_role(free[0]) == "target" or _usual_role(free[1]) == "source"):
            free.reverse()  # `target,src` says which is which, though it is not one convention
        return chosen | dict(zip(missing, free, strict=True))

    def _conventions(self) -> Sequence[tuple[str, ...]]:
        return _PAIRS if len(self.id_roles) == 2 else [(name,) for name in _SINGLES[self.id_roles[0]]]

    def _named(self, role: str, name: str, names: Sequence[str], file: str) -> str:
        matches = [n for n in names if n == name] or [n for n in names if fold(n) == fold(name)]
        if len(matches) == 1:
            return matches[0]
        problem = "more than one column" if matches else "no column"
        raise BadInput(f"{file} has {problem} {quote(name)}: set {self.key}.{role} to one of {listing(names)}")


def fold(name: str) -> str:
    return name.strip().casefold()


def _usual_role(name: str) -> str | None:
    return next((("source", "target")[pair.index(fold(name))] for pair in _PAIRS if fold(name) in pair), None)
