"""Edge, vertex and query files as text. docs/input.md says what is detected, and what is refused."""

from reachline.stages.shared.inputs.columns import Wanted
from reachline.stages.shared.inputs.text.delimited import open_delimited
from reachline.stages.shared.inputs.text.graph_formats import open_dimacs, open_gra, open_matrix_market, recognise
from reachline.stages.shared.inputs.text.stream import TextFile
from reachline.stages.shared.inputs.text.values import TextTable

_GRAPH_FORMATS = {"mtx": open_matrix_market, "dimacs": open_dimacs, "gra": open_gra}


def open_text(file: TextFile, wanted: Wanted) -> TextTable:
    """Work out a file's layout from its first lines. The rest is read by `TextTable.tables`."""
    return _GRAPH_FORMATS.get(file.settings.format or recognise(file), open_delimited)(file, wanted)
