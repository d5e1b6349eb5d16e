"""Every kind with every option, on every type of id: a query agrees with brute force, or is refused by name."""

import math
import random
import uuid
from itertools import islice, product

import pyarrow as pa
import pytest

import reachline
from reachline.pipeline.config import load_config
from reachline.stages.query.kinds import KINDS
from reachline.stages.shared.inputs.settings import FileSettings
from tests.brute_force import ON_EDGES, ON_VERTICES, Brute, Edge, Vertex
from tests.fuzzing import ALL_EXAMPLES

ORDER = 7
# The id of each vertex, in the order of the vertices. One more is unknown to the graph.
IDS = {
    "integer": lambda vertex: 10 * vertex - 30,
    "string": lambda vertex: f"é{vertex}",
    "binary": lambda vertex: bytes([65 + vertex, 0]),
    "uuid": lambda vertex: uuid.UUID(int=vertex),
    "composite": lambda vertex: (vertex // 2, "ab"[vertex % 2]),
}


def some_vertices(draw):
    return draw.choice([draw.sample(range(ORDER + 1), draw.randint(1, 4)), {"where": draw.choice(list(ON_VERTICES))}])


def some_set(draw):
    """It may keep columns: of the vertices, or of a file whose `rows` have a vertex, a `note` and a `cost`."""
    rows = [(draw.randint(0, ORDER), draw.choice(["x", "y", None]), draw.randint(5, 7)) for _ in range(6)]
    in_file = {"rows": rows, "keep": draw.choice([["note"], ["tier", "note", "cost"]])}
    of_vertices = {"where": draw.choice(list(ON_VERTICES)), "keep": draw.choice([["tier"], ["cost", "tier"]])}
    return draw.choices([some_vertices(draw), in_file, of_vertices], [3, 2, 1])[0]


OPTIONS = {
    "follow": lambda draw: draw.choices(list(ON_EDGES), [5, 5, 1, 0, 0])[0],
    "avoid": some_vertices,
    "sources": some_set,
    "targets": some_set,
    "keep": lambda draw: draw.choice([["tier"], ["cost", "tier"]]),
    "weight": lambda draw: draw.choice(["amount", "cost"]),
    "min_hops": lambda draw: 1,
    "max_hops": lambda draw: draw.randint(0, 4),
    "max_rows": lambda draw: 1000,
    "witness": lambda draw: draw.choice([True, ["amount", "kind"], ["kind", "w", "t", "amount"]]),
    "direction": lambda draw: "backward",
    "nearest": lambda draw: True,
    "weighted": lambda draw: draw.random() < 0.5,
    "count": lambda draw: False,
    **dict.fromkeys(("sum", "min", "max"), lambda draw: draw.choice([["tier"], ["cost"], ["cost", "tier"]])),
    "longest": lambda draw: True,
    "factor": lambda draw: draw.choice(["amount", "share"]),
    "via": lambda draw: True,
    "timed": lambda draw: False,
    "same_time": lambda draw: draw.random() < 0.7,
    "max_wait": lambda draw: draw.randint(0, 3),
    "start": lambda draw: draw.randint(0, 2),
    "end": lambda draw: draw.randint(4, 7),
}
# No walk passes a vertex twice under these, though an avoided one may have a round trip.
WITHOUT_CYCLES = [{"follow": "rise > 0"}, {"follow": "rise > 0 OR into_first", "avoid": [0]}]
OF_PAIRS = ("reach", "distance", "common")
WITHOUT_KEEP = {"subgraph": ("sources", "targets"), "chokepoints": ("sources", "targets"), "count": ("targets",)}
OF_TIMES = {"same_time", "max_wait", "start", "end"}


class Trial:
    """A random graph with its files, and random queries about it."""

    def __init__(self, project, seed):
        self.project, self.draw = project, (draw := random.Random(seed))
        self.id_type = list(IDS)[seed % len(IDS)]
        self.has_weights, self.has_times = draw.random() < 0.5, seed % 2 == 1
        self.vertices = [Vertex(draw.choice([0, 1, None]), draw.randint(0, 4)) for _ in range(ORDER)]
        self.edges = [
            Edge(
                *draw.choices(range(ORDER), k=2),
                draw.randint(0, 8) / 2,
                draw.randint(0, 7),
                draw.randint(1, 5),
                draw.choice(["dev", "run", None]),
            )
            for _ in range(draw.randint(8, 18))
        ]
        self.pairs = [(source, target) for source in range(ORDER + 1) for target in range(ORDER)]
        self.number = {IDS[self.id_type](vertex): vertex for vertex in range(ORDER + 1)}

        roles = {
            key: column
            for key, column, has in (("weight", "w", self.has_weights), ("time", "t", self.has_times))
            if has
        }
        rows = [(*edge, edge.share, edge.target - edge.source, edge.target == 0) for edge in self.edges]
        fields = (*Edge._fields, "share", "rise", "into_first")
        project.config["edges"] = self._input("edges", fields, rows, ("source", "target")) | roles
        listed = [(number, *vertex) for number, vertex in enumerate(self.vertices)]
        project.config["vertices"] = self._input("vertices", ("id", *Vertex._fields), listed, ("id",))
        self.pairs_input = self._input("pairs", ("source", "target"), self.pairs, ("source", "target"))

    def _input(self, name, fields, rows, ends):
        columns, keys = dict(zip(fields, map(list, zip(*rows, strict=True)), strict=True)), {}
        for end in ends:
            ids = [IDS[self.id_type](vertex) for vertex in columns.pop(end)]
            if self.id_type == "composite":
                keys[end] = [f"{end}_0", f"{end}_1"]
                columns |= dict(zip(keys[end], map(list, zip(*ids, strict=True)), strict=True))
            else:
                columns[end] = pa.array([each.bytes for each in ids], pa.uuid()) if self.id_type == "uuid" else ids
        return {"path": self.project.write(f"{name}.parquet", columns), **keys}

    def some_keys(self, kind):
        """Mostly such as go together."""
        known = [key for key in OPTIONS if key in KINDS[kind].settings.model_fields or self.draw.random() < 0.01]
        keys = {key: OPTIONS[key](self.draw) for key in known if self.draw.random() < 0.4}
        if self.draw.random() < 0.9:
            is_timed = self.has_times and "timed" not in keys and "start" in known
            keys = {
                key: value
                for key, value in keys.items()
                if key not in ({"weight", "weighted", "longest", "via"} if is_timed else OF_TIMES)
            }
            keys |= {} if is_timed else {"timed": False}
        if "longest" in keys or (kind == "rollup" and "max_hops" not in keys and keys.get("factor") != "share"):
            keys |= self.draw.choice(WITHOUT_CYCLES)
        if kind not in OF_PAIRS:
            keys.pop("keep", None)
        for name in WITHOUT_KEEP.get(kind, ()):
            if isinstance(keys.get(name), dict) and self.draw.random() < 0.9:
                keys[name].pop("keep", None)
        return {"kind": kind, **keys}

    def as_query(self, keys):
        def spelt(vertex):
            name = IDS[self.id_type](vertex)
            return {"composite": list, "uuid": str, "binary": bytes.decode}.get(self.id_type, lambda name: name)(name)

        sets = {
            key: list(map(spelt, keys[key]))
            for key in ("sources", "targets", "avoid")
            if isinstance(keys.get(key), list)
        }
        for key in ("sources", "targets"):
            if "rows" in keys.get(key, ()):
                file = self._input(
                    f"set{self.draw.getrandbits(64)}", ("id", "note", "cost"), keys[key]["rows"], ("id",)
                )
                sets[key] = {"id": "id", **file, "keep": keys[key].get("keep", [])}
        return keys | sets | (self.pairs_input if keys["kind"] in OF_PAIRS else {})

    def rows(self, table):
        """With vertices in place of ids."""

        def vertex(name):
            return self.number[tuple(name.values()) if isinstance(name, dict) else name]

        rows = table.to_pylist()
        for row in rows:
            row |= {end: vertex(row[end]) for end in ("source", "target", "via", "id", "parent") if end in row}
            row |= {name: list(map(vertex, row[name])) for name in ("path", "common") if row.get(name)}
        return rows


def length_in(row):
    length = next(row[name] for name in ("hops", "distance", "arrival") if name in row)
    return -math.inf if length is None else length


def check_witness(brute, row, source, target, length):
    if not brute.keys.get("witness"):
        return
    walks = [walk for walk in brute.walks(source, row["path"]) if brute.length(source, walk) == length]
    assert row["path"][-1] == target
    lists = {"times": "t"} if "times" in row else {}
    lists |= {f"path_{name}": name for name in path_columns(brute)}
    assert any(
        all(row[each] == [getattr(edge, name) for edge in walk] for each, name in lists.items()) for walk in walks
    )


def path_columns(brute):
    return brute.keys["witness"] if isinstance(brute.keys.get("witness"), list) else []


def check_kept(brute, rows, ends):
    """`ends` has the source, and any target, of each row that there is without `keep`. Returns a row for each."""
    sets = [brute.keys.get(name) for name in ("sources", "targets")]
    source_names, target_names = (each.get("keep", []) if isinstance(each, dict) else [] for each in sets)
    names = [f"source_{name}" if name in target_names else name for name in source_names]
    names += [f"target_{name}" if name in source_names else name for name in target_names]
    rest, firsts = iter(rows), []
    for pair in ends:
        expected = [sum(values, ()) for values in product(*map(brute.kept, sets, pair))]
        own = list(islice(rest, len(expected)))
        assert [tuple(row.values())[len(row) - len(names) :] for row in own] == expected
        assert all(list(row)[len(row) - len(names) :] == names for row in own)
        assert all(row[name] == own[0][name] for row in own for name in row if name not in names)
        firsts.append(own[0])
    assert next(rest, None) is None
    return firsts


def check_asked(brute, row, source, target):
    assert row["status"] == ("ok" if source < ORDER else "unknown_source")
    for name, (end, vertex) in product(brute.keys.get("keep", ()), {"source": source, "target": target}.items()):
        assert row[f"{end}_{name}"] == (getattr(brute.vertices[vertex], name) if vertex < ORDER else None)


def check_common(trial, brute, rows):
    for (source, target), row in zip(trial.pairs, rows, strict=True):
        check_asked(brute, row, source, target)
        assert row["common"] == (brute.first_common(source, target) if source < ORDER else None)


def check_pairs(trial, brute, rows):
    for (source, target), row in zip(trial.pairs, rows, strict=True):
        check_asked(brute, row, source, target)
        length = brute.best.get(source, {}).get(target)
        assert row["reachable"] == (length is not None)
        if length is None:
            assert all(row[f"path_{name}"] is None for name in path_columns(brute))
        else:
            assert not row.keys() & {"hops", "distance", "arrival"} or length_in(row) == length
            check_witness(brute, row, source, target, length)


def check_per_source(trial, brute, rows):
    keys = brute.keys
    sources, targets = (sorted(brute.chosen(keys.get(name))) for name in ("sources", "targets"))
    way = -1 if keys.get("direction") == "backward" else 1

    def length(source, vertex):
        first, last = (source, vertex)[::way]
        return brute.best[first].get(last)

    reached = [(source, vertex) for source in sources for vertex in targets if length(source, vertex) is not None]
    if keys["kind"] == "count":
        for source, row in zip(sources, check_kept(brute, rows, [(source,) for source in sources]), strict=True):
            expected = {"source": source, **brute.measured([vertex for own, vertex in reached if own == source])}
            assert list(row.items())[: len(expected)] == list(expected.items())
        return
    if keys.get("via"):
        triples = [(source, *row) for source in sources for row in brute.by_first_edge(source) if row[1] in targets]
        rows = check_kept(brute, rows, [(source, vertex) for source, _, vertex in triples])
        assert [(row["source"], row["via"], row["id"]) for row in rows] == triples
        return
    if keys.get("nearest"):
        nearest = {
            vertex: source
            for source, vertex in sorted(reached, key=lambda pair: (brute.sign * length(*pair), pair), reverse=True)
        }
        reached = [(nearest[vertex], vertex) for vertex in sorted(nearest)]
    rows = check_kept(brute, rows, reached)
    assert [(row["source"], row["id"]) for row in rows] == reached
    if keys["kind"] == "rollup":
        assert [row["value"] for row in rows] == pytest.approx([brute.sums[pair[::way]] for pair in reached], rel=1e-10)
    for pair, row in zip(reached, rows, strict=True) if keys["kind"] == "traverse" else ():
        assert length_in(row) == length(*pair)
        is_trivial = row["parent"] == row["id"] == row["source"] and not keys.get("min_hops")
        assert is_trivial or (row["parent"], row["id"])[::way] in [(edge.source, edge.target) for edge in brute.edges]
        check_witness(brute, row, *pair[::way], length(*pair))


def check_chokepoints(trial, brute, rows):
    assert [(row["id"], row["pairs"]) for row in rows] == brute.chokepoints()


def check_edges(trial, brute, rows):
    sets = (brute.chosen(brute.keys[name]) if name in brute.keys else None for name in ("sources", "targets"))
    edges = brute.between(*sets) if brute.keys["kind"] == "subgraph" else brute.not_implied()
    lightest = {(edge.source, edge.target): edge.w for edge in sorted(edges, key=lambda edge: -edge.w)}
    expected = [(*ends, lightest[ends])[: 3 if trial.has_weights else 2] for ends in sorted(lightest)]
    assert [
        (row["source"], row["target"], row.get("weight"))[: 3 if trial.has_weights else 2] for row in rows
    ] == expected


CHECKS = {"reach": check_pairs, "distance": check_pairs, "subgraph": check_edges, "reduction": check_edges}
CHECKS |= {"common": check_common, "chokepoints": check_chokepoints}
CHECKS |= dict.fromkeys(("traverse", "closure", "count", "rollup"), check_per_source)


def test_every_kind_and_option_is_tried():
    keys = {key for kind in KINDS.values() for key in kind.settings.model_fields} - set(FileSettings.model_fields)
    assert (keys - {"kind", "source", "target", "changes"}, set(KINDS)) == (set(OPTIONS), set(CHECKS))


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(15 if ALL_EXAMPLES else 2))
def test_a_query_agrees_with_brute_force_or_is_refused_by_name(project, seed):
    trial, accepted = Trial(project, seed), {}
    for number, kind in enumerate(list(KINDS) * 4):
        keys = trial.some_keys(kind)
        try:
            load_config(project.config | {"queries": {"q": trial.as_query(keys)}})
            accepted[f"q{number}"] = keys
        except reachline.BadInput as error:
            assert any(f"queries.q.{key}" in str(error) for key in (*keys, "timed"))
    assert len(accepted) > 2 * len(KINDS)

    run = project.run(queries={name: trial.as_query(keys) for name, keys in accepted.items()})
    for name, keys in accepted.items():
        print(name, keys)
        brute = Brute(trial.edges, trial.vertices, keys, trial.has_weights, trial.has_times)
        CHECKS[keys["kind"]](trial, brute, trial.rows(run[name]))
    verified = project.cli("--sample", "all", verb="verify")
    assert (verified.returncode, verified.stderr) == (0, "")


@pytest.mark.mostly_slow
@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(100, 106 if ALL_EXAMPLES else 102))
def test_a_run_answers_as_a_config_does(project, seed, monkeypatch):
    trial = Trial(project, seed)
    project.config["edges"]["keep"], project.config["vertices"]["keep"] = (
        ["amount", "kind", "share", "rise", "into_first"],
        list(Vertex._fields),
    )
    run, answered = project.run(), 0
    monkeypatch.chdir(project.folder)
    for keys in map(trial.some_keys, list(KINDS) * 4):
        try:
            rows = trial.rows(run.query(**trial.as_query(keys)))
        except reachline.BadInput as error:
            assert any(key in str(error) for key in (*keys, "timed"))
            continue
        print(keys)
        CHECKS[keys["kind"]](trial, Brute(trial.edges, trial.vertices, keys, trial.has_weights, trial.has_times), rows)
        answered += 1
    assert answered > 2 * len(KINDS)
