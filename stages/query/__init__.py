"""Answers one named query of the config, as `results/<name>`."""

import re
from collections.abc import Collection
from functools import partial

from reachline.stages.query.kind import TIMED, ResultFacts
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.settings import QuerySettings, TargetFile
from reachline.stages.shared.inputs.wanted import Wanted, roles_of
from reachline.stages.shared.rules.budget import Need
from reachline.stages.shared.rules.errors import listing, quote
from reachline.stages.shared.tables.schema import RESULTS, Table
from reachline.stages.shared.task.stage import Facts, Job, Known, Stage


def declare(name: str, settings: QuerySettings) -> Stage:
    kind = KINDS[settings.kind]
    reads, is_pairs = kind.reads(settings), kind.asks == "pairs"
    roles = roles_of(source=settings.source) | (roles_of(target=settings.target) if is_pairs else {})
    inputs = [Wanted(f"queries.{name}", settings, roles, keep_others=is_pairs)] if settings.path else []
    if isinstance(targets := settings.targets, TargetFile):
        inputs.append(Wanted(f"queries.{name}.targets", targets, roles_of(id=targets.id)))

    def run(job: Job) -> ResultFacts:
        from reachline.stages.query.shapes.summary import summarise

        if settings.timed:
            from reachline.stages.query.methods.by_time.events import check_window

            check_window(job, settings, f"queries.{name}")
        facts: ResultFacts = {"kind": settings.kind, **kind.run(job, settings)}
        job.adopt(job.table)
        facts["preview"], spread = job.run(summarise, job.table, list(kind.columns(settings)))
        return {**facts, "spread": spread} if spread else facts

    def objection(facts: Facts) -> str | None:
        return "it is over max_rows" if "max_rows" in kind.options and facts["rows"] > settings.max_rows else None

    return Stage(
        f"query:{name}",
        version=2,
        reads=reads,
        writes=(
            Table(
                RESULTS + name,
                kind.columns(settings),
                public=True,
                optional=("weight",) * (not is_pairs),
                nullable=("arrival",),
                after_input=is_pairs,
            ),
        ),
        run=run,
        memory=partial(memory_for, reads),
        settings=settings,
        inputs=tuple(inputs),
        objection=objection,
        may_read=kind.may_read if settings.weighted else (),
    )


def memory_for(reads: Collection[str], known: Known) -> Need:
    """Of a query that reads these tables. The reach sets are left out, since they can be mapped."""
    shared = known.state(per_component=32)
    swept = min(known.components, known.table_rows.get("layered_edges", 0) + 512)
    per_thread = 8 * known.components + 64 * swept
    if "labels" in reads:
        shared += 12 * known.table_rows.get("labels", 0) + 20 * known.components
        per_thread += 8 * known.components
    if "labels" not in reads or "edges" in reads:  # the members of each component, and the rows of one source
        shared += 12 * known.vertices + 8 * known.components
        per_thread += 16 * min(known.vertices, known.edges + 1)
    if "edges" in reads:
        shared += 8 * known.vertices
        per_thread += 24 * known.vertices + (64 if known.weighted else 32) * min(known.vertices, known.edges + 1)
    if "events" in reads and known.events:
        per_thread += 150 * min(known.vertices, 2 * known.events)
    return Need(shared + per_thread, per_thread)


def check_query(name: str, query: QuerySettings, has_weights: bool, has_times: bool) -> QuerySettings:
    """The query with `weighted` and `timed` decided. Raises a `ValueError` for keys that do not go together."""
    key = f"queries.{name}"
    if (kind := KINDS.get(query.kind)) is None:
        *others, last = KINDS
        raise ValueError(f"{key}.kind must be {listing(others)} or {quote(last)}")
    if not re.fullmatch(r"[^./\\\s][^/\\]*", name) or not name.isprintable() or len(name.encode()) > 200:
        raise ValueError(
            f"the query name {quote(name)} must be a plain folder name: short, with no / or \\ and no leading dot"
        )
    for option in sorted(query.model_fields_set - {"kind", "timed", *kind.keys}):
        takers = " or ".join(other for other in KINDS if option in KINDS[other].keys)
        raise ValueError(f"{key}.{option} does not apply to kind {query.kind}: remove it, or use kind {takers}")
    if kind.asks == "pairs" and not query.path:
        raise ValueError(f"{key}.path is required for kind {query.kind}: name a file of pairs")
    if "path" in query.model_fields_set and not query.path:
        raise ValueError(f"{key}.path must not be empty")
    if query.path and query.sources is not None:
        raise ValueError(f"{key} has both path and sources: keep one")
    if query.source and not query.path:
        raise ValueError(f"{key}.source names a column, and there is no path: for ids, write sources: [{query.source}]")
    if query.weighted and not has_weights:
        raise ValueError(f"{key}.weighted needs weights: name their column in edges.weight")
    timed = _is_timed(key, query, "timed" in kind.options, has_times)
    weighted = "weighted" in kind.options and has_weights and query.weighted is not False and not timed
    if weighted and query.max_hops is not None:
        raise ValueError(f"{key}.max_hops cannot be used with weighted distances: set {key}.weighted: false")
    return query.model_copy(update={"weighted": weighted, "timed": timed})


def _is_timed(key: str, query: QuerySettings, can_be: bool, has_times: bool) -> bool:
    timed = has_times if query.timed is None else query.timed
    if timed and not has_times:
        raise ValueError(f"{key}.timed needs times: name their column in edges.time")
    if timed and not can_be:
        raise ValueError(
            f"{key} is of kind {query.kind}, which ignores the edges' times: if it may, set {key}.timed: false"
        )
    if timed and query.weighted:
        raise ValueError(f"{key}.weighted cannot be used with times: remove it, or set {key}.timed: false")
    for option in (option for option in TIMED[1:] if getattr(query, option) is not None and not timed):
        remedy = f"remove it, or {key}.timed" if has_times else "name the column of times in edges.time"
        raise ValueError(f"{key}.{option} applies only to a timed query: {remedy}")
    return timed
