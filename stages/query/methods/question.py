"""What a kind of query asks of a method, in terms that know nothing of the config."""

from typing import Literal, NamedTuple

# The functions of `Method` that answer. Each method offers some of them.
Ask = Literal[
    "decide",
    "routes",
    "common",
    "count",
    "measure",
    "list_reached",
    "trees",
    "add_up_walks",
    "nearest",
    "hops_from",
    "cut_off",
    "reduce",
]

# The units of a wait between dates or timestamps.
SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


class TimeRules(NamedTuple):
    """For paths that must go forward in time."""

    start: str | None = None  # only edges from this time on count; as the config has it
    end: str | None = None
    same_time: bool | None = None  # whether an edge may be as late as the one before; None if the config is silent
    max_wait: str | None = None  # how much later than the one before an edge may be: a number, with or without a unit


class Question(NamedTuple):
    ask: Ask
    forward: bool = True  # along the edges, or against them
    max_hops: int | None = None
    weighted: bool = False
    times: TimeRules | None = None  # None if the times of the edges do not matter
    witness: bool = False  # whether the paths are wanted too
    longest: bool = False  # whether the greatest length is wanted, in place of the least
    after_one_edge: bool = False  # whether it is asked of the sources' neighbours, which the edges must then tell
