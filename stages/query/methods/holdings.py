"""What a query holds in memory while it answers. Each holding names the tables that it is made from, and its bytes."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.task.stage import Known

Bytes = Callable[[Known], int]


class Holding(NamedTuple):
    tables: tuple[str, ...]
    shared: Bytes = lambda known: 0  # once in each process
    per_thread: Bytes = lambda known: 0


def tables_of(holdings: Iterable[Holding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(table for holding in holdings for table in holding.tables))


def memory_of(holdings: Iterable[Holding], known: Known) -> Need:
    """What cannot be cut into shards. Edges and reach sets are left out, since they can be mapped from a file."""
    distinct = set(holdings)
    per_thread = sum(holding.per_thread(known) for holding in distinct)
    return Need(sum(holding.shared(known) for holding in distinct) + per_thread, per_thread)


def _most_reached(known: Known) -> int:
    """The most vertices that one source can reach."""
    return min(known.vertices, known.edges + 1)


def _sweep_bytes(known: Known) -> int:
    """A sweep from 512 seeds has a cache line for each rank that they reach."""
    return 8 * known.components + 64 * min(known.components, known.table_rows.get("layered_edges", 0) + 512)


def _search_bytes(known: Known) -> int:
    """A search has state for every vertex, and more for those that it reaches."""
    return 24 * known.vertices + (64 if known.weighted else 32) * _most_reached(known)


IDS = Holding(("vertices",), shared=lambda known: known.state())
COMPONENTS = Holding(("components",))  # which `Known.state` counts with the ids
CONDENSATION = Holding(
    ("components", "ranks", "layered_edges"), shared=lambda known: 32 * known.components, per_thread=_sweep_bytes
)
LABELS = Holding(
    ("labels", "landmarks"),
    shared=lambda known: 12 * known.table_rows.get("labels", 0) + 20 * known.components,
    per_thread=lambda known: 8 * known.components,
)
# The members of each component, and the rows of one source.
REACHED = Holding(
    (),
    shared=lambda known: 12 * known.vertices + 8 * known.components,
    per_thread=lambda known: 16 * _most_reached(known),
)
EDGES = Holding(("edges",), shared=lambda known: 8 * known.vertices, per_thread=_search_bytes)
FIRST_EDGES = Holding(("edges",), shared=lambda known: 16 * known.vertices)
# The graph both ways and the counts; and for each thread a dominator tree and its own counts.
DOMINATORS = Holding(("edges",), shared=lambda known: 32 * known.vertices, per_thread=lambda known: 80 * known.vertices)
EVENTS = Holding(("events",), per_thread=lambda known: 150 * min(known.vertices, 2 * known.events))

# What a process comes to hold if it answers questions of every kind and frees nothing, as a notebook does.
EVERYTHING = (IDS, COMPONENTS, CONDENSATION, LABELS, REACHED, EDGES, EVENTS)
