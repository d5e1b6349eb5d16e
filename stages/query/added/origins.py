"""Finds where each added column comes from, before the query is answered."""

from collections.abc import Mapping
from typing import cast

from reachline.stages.query.added import AddedColumns
from reachline.stages.query.added.of_ends import FileColumns, KeptForAnEnd
from reachline.stages.query.added.of_paths import KeptForPaths
from reachline.stages.query.added.rewrite import Additions
from reachline.stages.query.methods.question import Question
from reachline.stages.query.options import Weighted
from reachline.stages.query.shapes.per_pair import pair_schema
from reachline.stages.query.shapes.settings import OfPairs, QuerySettings
from reachline.stages.shared.inputs.dataset import OpenInput
from reachline.stages.shared.inputs.named_columns import columns_in, spelling
from reachline.stages.shared.rules.errors import BadInput, listing
from reachline.stages.shared.task.columns import kept_columns
from reachline.stages.shared.task.stage import Job
from reachline.stages.shared.task.work import Work


def find_origins(
    job: Job, added: AddedColumns, own: list[str], settings: QuerySettings, question: Question, key: str
) -> Additions:
    """`own` are the result's other columns. Refuses a column that is not stored, as only `run.query` can ask for."""
    ends = []
    for end, names in (("source", added.source), ("target", added.target)):
        if names and isinstance(settings, OfPairs):
            fields = job.run(_vertex_fields, names, f"{key}.keep")
            ends.append(KeptForAnEnd(pair_schema(job).places_of(end), None, fields))
        elif names:
            column = "source" if end == "source" else "id"  # which is also the role of the ids in the set's file
            file = next((each for each in job.inputs if column in each.wanted.roles), None)
            ends.append(_for_a_set(job, file, column, own.index(column), names, f"{key}.{end}s.keep"))
    paths = job.run(_for_paths, added.path, settings, question, key) if added.path else None
    return Additions(added.names, ends, paths)


def _for_a_set(
    job: Job, file: OpenInput | None, role: str, place: int, names: Mapping[str, str], key: str
) -> KeptForAnEnd:
    if file is None:
        return KeptForAnEnd([place], None, job.run(_vertex_fields, names, key))
    # A file without even a header has no row to lack a column.
    there = columns_in(file)
    in_file = {each: name for each, name in names.items() if not file.parts or spelling(name, there)}
    others = {each: name for each, name in names.items() if each not in in_file}
    try:
        fields = job.run(_vertex_fields, others, key) if others else {}
    except BadInput as error:
        raise BadInput(f"{error}. The set's own columns are {listing(there, 50)}") from None
    return KeptForAnEnd([place], FileColumns.of(job.dataset(file), role, in_file) if in_file else None, fields)


def _vertex_fields(work: Work, names: Mapping[str, str], key: str) -> dict[str, str]:
    columns = kept_columns(work, "vertices")
    return {in_result: columns.field(name, key) for in_result, name in names.items()}


def _for_paths(
    work: Work, names: Mapping[str, str], settings: QuerySettings, question: Question, key: str
) -> KeptForPaths:
    columns, weight = kept_columns(work, "edges"), None
    fields = {in_result: columns.field(name, f"{key}.witness") for in_result, name in names.items()}
    if question.weighted and (own := cast(Weighted, settings).weight) is None:
        weight = "weight"
    elif question.weighted and own and columns.has(own):  # a weight of the vertices is the same for parallel rows
        weight = columns.field(own, f"{key}.weight")
    return KeptForPaths(key, fields, settings.follow, question.times is not None, weight, question.longest)
