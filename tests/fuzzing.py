"""Slow tests on random graphs. `make test` tries a quarter of their examples, and `make test-slow` all."""

import os

import pytest
from hypothesis import settings

ALL_EXAMPLES = os.environ.get("REACHLINE_EXAMPLES") == "all"


def examples(count):
    tried = count if ALL_EXAMPLES else max(count // 4, 4)
    return lambda test: pytest.mark.sampled(settings(max_examples=tried)(test))
