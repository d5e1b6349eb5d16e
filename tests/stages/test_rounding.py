import math
from fractions import Fraction

from hypothesis import example, given
from hypothesis import strategies as st

from reachline.stages.shared.rules.rounding import divide_up


@given(st.integers(min_value=0), st.integers(min_value=1))
@example(0, 4)
@example(8, 4)
@example(2**60 + 1, 2)
def test_dividing_up_gives_the_ceiling_of_the_exact_quotient(total, size):
    assert divide_up(total, size) == math.ceil(Fraction(total, size))
