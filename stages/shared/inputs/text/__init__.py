"""Edge, vertex and query files as text. docs/input.md says what is detected, and what is refused."""

from reachline.stages.shared.inputs.text.formats import open_texts

__all__ = ["open_texts"]
