"""Which of a file's columns is the source, the target, the weight or the id: the first rule that tells."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reachline.stages.shared.inputs.names import PAIRS, direction, fold, leads_to, matched_ends, names_no_id, words
from reachline.stages.shared.inputs.reading import Finding, Findings, guessed, proved, said
from reachline.stages.shared.inputs.values import is_number
from reachline.stages.shared.inputs.wanted import Names, Roles, Wanted, as_yaml, roles_of
from reachline.stages.shared.rules.errors import BadInput, listing, quote

_SINGLES = {"id": ("id",), "source": ("src", "source", "from", "id")}
BY_PLACE, BY_NAMES, _AS_THE_EDGES = "by their order", "their names say so", "the names that the edges have"


class Choice(NamedTuple):
    roles: Roles
    findings: Findings
    doubts: list[str]

    def by_place(self) -> list[str]:
        return [role for role, finding in self.findings.items() if finding.why == BY_PLACE]


class _Open(NamedTuple):
    """The roles that the config leaves open, and the columns that it leaves free."""

    wanted: Wanted
    roles: list[str]
    names: list[str]

    def find(self, usual: Roles) -> Roles | None:
        """These names as the file spells them, if it has them all."""
        if any(not _spellings(name, self.names) for role in self.roles for name in usual[role]):
            return None
        return {role: tuple(_spellings(name, self.names)[0] for name in usual[role]) for role in self.roles}


def choose_columns(wanted: Wanted, names: Sequence[str], shown: str, has_header: bool = True) -> Choice:
    given = {role: _named(wanted, role, columns, names, shown) for role, columns in wanted.roles.items() if columns}
    findings: Findings = {role: said(_value(columns)) for role, columns in given.items()}
    taken = {name for columns in given.values() for name in columns}
    left = _Open(wanted, [role for role in wanted.roles if role not in given], [n for n in names if n not in taken])
    if not left.roles:
        return Choice(given, findings, [])
    found = next(filter(None, (rule(left) for rule in _RULES)), None)
    if found is None:
        raise BadInput(f"{shown}: cannot tell the {' and '.join(left.roles)} among {listing(names)}: {_remedy(left)}")
    for role, columns in found.value.items():
        _named(wanted, role, columns, names, shown)  # which refuses a name that stands twice
        findings[role] = Finding(_value(columns), *(found[1:] if has_header else ("guess", BY_PLACE)))
    roles = {role: (given | found.value)[role] for role in wanted.roles}
    doubts = [f"{shown}: {doubt}" for doubt in _doubts(left, found)] if has_header else []
    return Choice(roles, {role: findings[role] for role in roles}, doubts[:1])


def has_usual_names(wanted: Wanted, fields: Sequence[str]) -> bool:
    """Whether these fields name the id columns by the config or by convention, which alone proves a header."""
    if given := [name for role in wanted.id_roles for name in wanted.roles[role]]:
        return all(_spellings(name, fields) for name in given)
    return bool(_conventional(_Open(wanted, wanted.id_roles, list(fields))))


def is_header(wanted: Wanted, fields: Sequence[str]) -> bool:
    """Whether these fields have the usual names, those of the edge file, or one that a statement asks for."""
    if has_usual_names(wanted, fields):
        return True
    if wanted.mentioned is not None:  # a statement calls the columns of a table without a header by our names
        asked = wanted.mentioned.difference(wanted.names_without_header(len(fields)))
        asked |= set(_SINGLES["source"] if len(fields) == 1 else ())
        return not asked.isdisjoint(fold(text) for text in fields if not is_number(text))
    is_open = not any(wanted.roles[role] for role in wanted.id_roles)
    return is_open and bool(_as_in_the_edges(_Open(wanted, wanted.id_roles, list(fields))))


def _conventions(left: _Open) -> list[Roles]:
    roles = left.wanted.id_roles
    usual = PAIRS if len(roles) == 2 else [(name,) for name in _SINGLES[roles[0]]]
    each = (roles_of(**dict(zip(roles, names, strict=True))) for names in usual)
    return list(filter(None, map(left.find, each)))


def _conventional(left: _Open) -> Finding[Roles] | None:
    return proved(found[0], "the usual names") if (found := _conventions(left)) else None


def _as_in_the_edges(left: _Open) -> Finding[Roles] | None:
    if not (ends := left.wanted.edge_names):
        return None
    is_pairs = len(left.wanted.id_roles) == 2
    options = [ends] if is_pairs else [{left.roles[0]: ends[end]} for end in ("source", "target")]
    found = list(filter(None, map(left.find, options)))
    return guessed(found[0], _AS_THE_EDGES) if len(found) == 1 else None


def _by_what_the_names_say(left: _Open) -> Finding[Roles] | None:
    """One name says source and one says target. Among further columns, they must agree in all else."""
    if len(left.wanted.id_roles) < 2:
        return None
    saying = {role: [name for name in left.names if _says(name) == role] for role in left.roles}
    is_clear = all(len(names) == 1 for names in saying.values())
    if len(pairs := matched_ends(left.names)) == 1 and len(left.roles) == 2:
        return guessed({"source": pairs[0][:1], "target": pairs[0][1:]}, BY_NAMES)
    if is_clear and len(left.names) == len(left.roles):
        return guessed({role: tuple(names) for role, names in saying.items()}, BY_NAMES)
    return None


def _by_one_usual_name(left: _Open) -> Finding[Roles] | None:
    """`target,parent` says which is which."""
    if len(left.names) != 2 or len(left.roles) != 2:
        return None
    first, second = left.names
    if any(fold(first) == target or fold(second) == source for source, target in PAIRS):
        return guessed({"source": (second,), "target": (first,)}, "one of them has a usual name")
    return None


def _by_place(left: _Open) -> Finding[Roles] | None:
    if len(left.names) != len(left.roles):
        return None
    return guessed({role: (name,) for role, name in zip(left.roles, left.names, strict=True)}, BY_PLACE)


_RULES = (_conventional, _as_in_the_edges, _by_what_the_names_say, _by_one_usual_name, _by_place)


def _doubts(left: _Open, found: Finding[Roles]) -> Iterator[str]:
    wanted = left.wanted
    confirm = wanted.advice(**{role: _value(names) for role, names in found.value.items()})
    if len(left.roles) == 2 and len(usual := _conventions(left)) > 1:
        other = wanted.advice(**{role: _value(names) for role, names in usual[1].items()})
        yield f"two pairs of columns have usual names, and the first is read: {confirm}, or {other}"
    if found.basis == "file" or found.why in (BY_NAMES, _AS_THE_EDGES):
        return
    for role, (name, *_) in found.value.items():
        if what := names_no_id(name):
            yield f"{quote(name)} is read as the {role}, and is named like {what}: if it does hold ids, {confirm}"
    if len(left.roles) == 2 and found.why == BY_PLACE:
        (source,), (target,) = found.value.values()
        is_turned = _hints_at(wanted, source) == "target" or _hints_at(wanted, target) == "source"
        if is_turned or leads_to(target, source):
            turned = wanted.advice(source=target, target=source)
            read = f"{quote(source)} -> {quote(target)}"
            yield f"it is read as {read}, against a hint in the names: {confirm}, or {turned}"


def _says(name: str) -> str | None:
    found = direction(name)
    return found.role if found else None


def _hints_at(wanted: Wanted, name: str) -> str | None:
    """A direction at the start of the name, or a word that only one end of the edges has in its name."""
    if _says(name) and _says(words(name)[0]):
        return _says(name)
    ends = {role: {word for own in names for word in words(own)} for role, names in (wanted.edge_names or {}).items()}
    shared = [role for role in ends if set(words(name)) & (ends[role] - ends["source"].intersection(ends["target"]))]
    return shared[0] if len(shared) == 1 else None


def _remedy(left: _Open) -> str:
    keys = " and ".join(f"{left.wanted.key}.{role}" for role in left.roles)
    if len(left.names) < len(left.roles):
        return f"it has too few columns. If its fields are separated otherwise, set {left.wanted.key}.delimiter"
    if len(pairs := matched_ends(left.names)) > 1:
        return f"set {keys}, each to a list if an id has several parts, as in {as_yaml([p[0] for p in pairs])}"
    return f"set {keys}"


def _spellings(name: str, names: Sequence[str]) -> list[str]:
    return [own for own in names if own == name] or [own for own in names if fold(own) == fold(name)]


def _named(wanted: Wanted, role: str, columns: Names, names: Sequence[str], shown: str) -> Names:
    for name in columns:
        if len(matches := _spellings(name, names)) != 1:
            problem = "more than one column" if matches else "no column"
            raise BadInput(f"{shown} has {problem} {quote(name)}: set {wanted.key}.{role} to one of {listing(names)}")
    return tuple(_spellings(name, names)[0] for name in columns)


def _value(names: Names) -> str | list[str]:
    return names[0] if len(names) == 1 else list(names)
