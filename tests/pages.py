"""Reads the examples out of the manual's pages."""

import datetime
import re


def tables_in(text):
    """Each Markdown table as its rows of cells, the header first."""
    tables = re.findall(r"^(\|.*\n)\|[-:| ]+\n((?:\|.*\n)*)", text + "\n", re.MULTILINE)
    return [[_cells(row) for row in (header + rows).splitlines()] for header, rows in tables]


def _cells(row):
    return [cell.strip().replace("`", "") for cell in row.strip()[1:-1].split("|")]


def as_cell(value):
    """A value as the pages write it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return ", ".join(map(as_cell, value))
    if isinstance(value, datetime.datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return str(value)
