import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent._core.guard import guard
from edge_agent._core.limits import Limits
from edge_agent._core.reading import Reading
from edge_agent._core.setpoint import Setpoint

LIMITS = Limits(q_min_kvar=-6, q_max_kvar=4, rating_kva=10)


@given(st.floats(), st.floats(-20, 20))
def test_any_request_ends_finite_within_the_rating_and_expiring(request_kvar, p_kw):
    q_kvar, valid_for_s = guard(Setpoint(request_kvar), LIMITS, Reading(1.0, p_kw, 0.0), period_s=10)
    assert -6 <= q_kvar <= 4
    assert math.hypot(p_kw, q_kvar) <= max(10, abs(p_kw)) + 1e-9
    assert valid_for_s == 30


@pytest.mark.parametrize(
    ("request_kvar", "reading", "expected_kvar"),
    [
        (-3, Reading(1, 0, 0), -3),
        (-9, Reading(1, 0, 0), -6),
        (-9, Reading(1, 9.6, 0), -2.8),  # 9.6, 2.8 and 10 make a right triangle.
        (-9, Reading(1, 11, 0), 0),
        (-9, Reading(1, 0, 0, q_min_kvar=-1), -1),
        (9, Reading(1, 0, 0, q_max_kvar=50), 4),
        (0, Reading(1, 0, 0, q_min_kvar=2, q_max_kvar=-2), 0),
        (math.inf, Reading(1, 0, 0), 0),
    ],
)
def test_the_tightest_limit_counts(request_kvar, reading, expected_kvar):
    assert guard(Setpoint(request_kvar), LIMITS, reading, period_s=10).q_kvar == pytest.approx(expected_kvar)
