import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from twin.common.elementary import erfcx, power


@given(st.floats(1e-6, 1e3), st.floats(0.1, 40))
def test_agrees_with_the_c_library(base, exponent):
    assert power(base, exponent) == pytest.approx(base**exponent, rel=2e-13, abs=0)


@pytest.mark.parametrize(
    ("base", "exponent", "expected"),
    [
        (0.0, 0.5, 0),
        (5e-324, 3.0, 0),
        (1.0, 1e300, 1),
        (1e100, 9.0, 2.0**1000),
        (2.0, 1e9, 2.0**1000),
    ],
)
def test_the_ends_of_its_range_stay_finite(base, exponent, expected):
    assert power(base, exponent) == expected


def test_an_infinite_base_is_only_huge():
    assert 1e300 < power(math.inf, 3.0) < math.inf


@given(st.floats(0, 8) | st.floats(0, 1e9))
def test_the_scaled_error_function_agrees_with_scipys(x):
    assert erfcx(x) == pytest.approx(special.erfcx(x), rel=1e-12, abs=0)
