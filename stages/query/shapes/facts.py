"""What a query says of its result, for run.json, the report and the closing summary."""

from typing import NamedTuple, NotRequired, TypedDict

from reachline.stages.shared.task.stage import Facts

# Among the vertices of a long path, it stands for those that are not shown.
LEFT_OUT = -1


class Trial(TypedDict):
    """How long each back end took for the first rows of a long file."""

    rows: int
    cpu_seconds: float
    cuda_seconds: float


class Preview(TypedDict):
    """The first rows, as text."""

    columns: list[str]
    rows: list[list[str]]
    vertices: list[tuple[int, int, list[int]]]  # for each cell that shows ids: its row, its column, and their vertices
    sets: NotRequired[list[int]]  # the columns whose lists of ids are no paths


class Chart(NamedTuple):
    """Which column sums up a result: by its largest values if they are `named_by` ids, and else by a histogram.

    A column of ids gets bars for its most frequent ones.
    """

    column: str
    title: str
    named_by: tuple[str, ...] = ()  # one column of ids; or two, and then rows in which they are the same are left out


class Spread(TypedDict):
    """Those bars, as they are drawn."""

    title: str
    bars: list[tuple[str, float]]
    vertices: NotRequired[list[int]]  # for each bar in turn, those that name it


class Sketch(TypedDict):
    """As much of a graph as a picture can show. Vertices go by their places in `names`."""

    names: list[str]
    vertices: list[int]  # the same, by their numbers in the whole graph
    components: list[int]
    edges: list[tuple[int, int]]
    sources: list[int]
    targets: list[int]
    all_vertices: int
    all_edges: int
    # Results of earlier releases lack the rest.
    all_sources: NotRequired[int]  # that have a route, shown or not
    all_targets: NotRequired[int]
    hidden: NotRequired[list[tuple[int, int]]]  # by vertex: the edges into it, and out of it, that are not shown
    skipped: NotRequired[list[int]]  # by edge: the vertices of a long route that it leaves out
    times: NotRequired[list[str]]  # by edge
    title: NotRequired[str]  # of a picture of routes, in place of the counts of vertices and edges
    note: NotRequired[str]


class ResultFacts(Facts, total=False):
    kind: str
    reachable: int  # for pairs
    with_common: int  # in its place, for `common`
    decided_by: dict[str, int]
    trial: Trial
    by_shortcuts: bool  # whether they were at hand for the distances or the paths
    sources: int  # for sources
    reaching_sources: int  # those of them that have a row
    reached: int  # in its place, with `nearest`: the vertices that have one
    unknown: int  # rows of pairs; or sources and targets together, which the next two keep apart
    unknown_sources: int
    unknown_targets: int
    unknown_examples: list[str]
    targets: int
    joined_pairs: int  # for `chokepoints`: a source and another vertex that is a target, with a path
    left_out: int  # of the graph's edges
    preview: Preview
    spread: Spread
    sketch: Sketch
