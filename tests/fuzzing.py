"""Slow tests on random graphs. `make test` tries a quarter of their examples, and `make test-slow` all."""

import os

import pytest
from hypothesis import settings

ALL_EXAMPLES = os.environ.get("REACHLINE_EXAMPLES") == "all"


def examples(count):
    tried = count if ALL_EXAMPLES else max(count // 4, 4)
    return lambda test: pytest.mark.sampled(settings(max_examples=tried)(test))


def mostly_slow(cases):
    """As parameters, of which `make test` takes every fourth, and `make test-slow` the others."""
    return [pytest.param(case, marks=pytest.mark.slow if place % 4 else ()) for place, case in enumerate(cases)]
