"""Users' names and text as SQL, and the statements that advice prints."""

from collections.abc import Mapping

from reachline.stages.shared.inputs.wanted import Wanted


def identifier(*names: str) -> str:
    """A name, or a path of them, whatever they hold: `"sales"."odd ""name"" here"`."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def text_literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def rows_of(wanted: Wanted) -> str:
    """What stands after FROM: the input's files, or the statement that it has already."""
    if not (sql := wanted.settings.sql):
        return "input"
    end = "\n" if "--" in sql else ""  # a comment must not swallow the bracket
    return f"({sql.strip().rstrip(';')}{end})"


def replacing(columns: Mapping[str, str]) -> str:
    """All columns, with these expressions in place of some."""
    return f"* REPLACE ({', '.join(f'{value} AS {identifier(name)}' for name, value in columns.items())})"


def selecting(wanted: Wanted, columns: Mapping[str, str]) -> str:
    """The advice to read these expressions in place of some columns."""
    return wanted.advice(sql=f"SELECT {replacing(columns)} FROM {rows_of(wanted)}")
