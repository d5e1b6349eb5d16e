"""What was read, in one line for each input: `edges.csv: parent -> child, 1,204 rows`."""

import posixpath

from reachline.stages.shared.inputs.reading import FindingRecord, InputRecord, roles_in
from reachline.stages.shared.inputs.settings import FileSettings
from reachline.stages.shared.rules.errors import counted
from reachline.stages.shared.storage.location import without_credentials


class NamedInput(InputRecord):
    summary: str


def named_input(settings: FileSettings, reading: InputRecord) -> NamedInput:
    names = [posixpath.basename(without_credentials(path).removesuffix("?***").rstrip("/")) for path in settings.path]
    name = f"{names[0]} and {len(names) - 1:,} more" if len(names) > 1 else "".join(names)
    if settings.sql:
        name = f"SQL on {name}" if name else "SQL"
    columns = (names[0] if len(names) == 1 else f"({', '.join(names)})" for names in roles_in(reading).values())
    facts = [" -> ".join(columns), counted(reading["rows"], "row")]
    if reading["files"] > 1:
        facts[-1] += f" in {reading['files']:,} files"
    if reading["rows_left_out"]:
        facts.append(f"{reading['rows_left_out']:,} left out by where")
    if continued := reading["lines"].get("continued"):
        facts.append(f"with quoted fields that span {counted(continued, 'further line')}")
    return {"summary": f"{name}: {', '.join(filter(None, facts))}", **reading}


def basis_of(finding: FindingRecord) -> str:
    return {"config": "", "file": "proved: ", "guess": "guessed: "}[finding["basis"]] + finding["why"]
