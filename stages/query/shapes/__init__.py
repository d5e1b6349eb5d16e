"""The shapes that the rows of a result have."""
