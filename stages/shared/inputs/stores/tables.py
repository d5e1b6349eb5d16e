"""What all stores share: choosing one of their tables, and naming it in SQL."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from reachline.stages.shared.inputs.names import fold
from reachline.stages.shared.inputs.reading import Finding, proved, said
from reachline.stages.shared.inputs.sql_words import identifier
from reachline.stages.shared.inputs.wanted import Wanted
from reachline.stages.shared.rules.errors import BadInput, listing, quote


def choose_table(names: Sequence[str], wanted: Wanted, store: object, noun: str = "table") -> Finding[str]:
    """The one that the key `table` names, in any letter case, or else the only one."""
    asked = wanted.settings.table
    if not names:
        raise BadInput(f"{store} has no {noun} to read: check {wanted.key}.path")
    if asked is None:
        if len(names) == 1:
            return proved(names[0], f"it is the only {noun}")
        raise BadInput(f"{store} has the {noun}s {listing(names)}: name one, as in {wanted.advice(table=names[0])}")
    matches = [name for name in names if name == asked] or [name for name in names if fold(name) == fold(asked)]
    if len(matches) != 1:
        raise BadInput(
            f"{wanted.key}.table is {quote(asked)}, and the {noun}s of {store} are {listing(names)}: name one"
        )
    return said(matches[0])


def choose_in_schemas(
    tables: Sequence[tuple[str, str, bool]], wanted: Wanted, store: object
) -> tuple[str, str, Finding[str]]:
    """`tables` has each one's schema, its name, and whether the database finds it by that name alone.

    Returns the schema and the name of the chosen one. `sales.orders`, `"sales"."orders"` and, if no other schema has
    such a table, `orders` all name the same.
    """
    usual = [name if is_found else f"{schema}.{name}" for schema, name, is_found in tables]
    if len(set(usual)) < len(usual):  # a dot in a name
        usual = [identifier(schema, name) for schema, name, _ in tables]
    asked = wanted.settings.table
    if asked is not None and asked not in usual:
        spellings = [
            {own, name, f"{schema}.{name}", identifier(name), identifier(schema, name), f"{schema}.{identifier(name)}"}
            for own, (schema, name, _) in zip(usual, tables, strict=True)
        ]
        matches = [n for n, each in enumerate(spellings) if asked in each]
        matches = matches or [n for n, each in enumerate(spellings) if fold(asked) in map(fold, each)]
        if len(matches) == 1:
            return *tables[matches[0]][:2], said(usual[matches[0]])
    found = choose_table(usual, wanted, store)
    return *tables[usual.index(found.value)][:2], found


def not_repeatable(problem: str, wanted: Wanted) -> BadInput:
    return BadInput(
        f"{problem}, so its rows can change while the file does not, and a rerun could not tell: store its "
        f"rows as a table, or read the table under it and choose the rows with {wanted.key}.where"
    )


@contextmanager
def needs_extra(extra: str, why: str) -> Iterator[None]:
    """Around the import of an optional library."""
    try:
        yield
    except ImportError as error:
        raise BadInput(f"{why}: install the extra with pip install '.[{extra}]' ({error})") from None
