import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent._core.guard import capability, guard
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
        (9, Reading(1, 0, 0, q_max_kvar=1.5), 1.5),
        (9, Reading(1, 0, 0, q_max_kvar=50), 4),
        (-9, Reading(1, 0, 0, q_min_kvar=-50), -6),
        (9, Reading(1, -9.6, 0), 2.8),
        (0, Reading(1, 0, 0, q_min_kvar=2, q_max_kvar=-2), 0),
        (9, Reading(1, 0, 0, q_max_kvar=-2), 0),
        (math.inf, Reading(1, 0, 0), 0),
    ],
)
def test_the_tightest_limit_counts(request_kvar, reading, expected_kvar):
    assert guard(Setpoint(request_kvar), LIMITS, reading, period_s=10).q_kvar == pytest.approx(expected_kvar)


CURTAILING = Limits(q_min_kvar=-9, q_max_kvar=9, rating_kva=10, curtail=True, peak_kw=8, floor_kw=6)


@pytest.mark.parametrize(
    ("request_kw", "expected_kw"),
    [(7, 7), (-1, 6), (50, 8), (None, None), (math.nan, None), (-math.inf, None)],
)
def test_a_limit_lies_between_the_owners_floor_and_the_peak(request_kw, expected_kw):
    assert guard(Setpoint(0, request_kw), CURTAILING, Reading(1, 8, 0), period_s=10).limit_kw == expected_kw


@pytest.mark.parametrize(
    ("limits", "reading"), [(LIMITS, Reading(1, 8, 0)), (CURTAILING, Reading(1, 8, 0, takes_limit=False))]
)
def test_no_limit_passes_unless_the_owner_allows_it_and_the_device_takes_it(limits, reading):
    effect = guard(Setpoint(-9, 7), limits, reading, period_s=10)
    assert (effect.q_kvar, effect.limit_kw) == (-6, None)
    assert capability(limits, reading).limit_min_kw is None


@pytest.mark.parametrize(("p_kw", "expected_kvar"), [(8, 8), (0, 8), (-8, 6)])
def test_vars_may_displace_watts_down_to_the_floor(p_kw, expected_kvar):
    assert capability(CURTAILING, Reading(1, p_kw, 0)) == pytest.approx((-expected_kvar, expected_kvar, 6, 8))


def test_an_inverter_that_puts_vars_first_regains_its_floor_after_a_cloud():
    p_kw = 1
    for sun_kw in (1, 8, 8):
        q_kvar = guard(Setpoint(-9, 0), CURTAILING, Reading(1, p_kw, 0), period_s=10).q_kvar
        p_kw = min(sun_kw, math.sqrt(10**2 - q_kvar**2))
    assert p_kw == pytest.approx(6)


def test_an_inverter_that_does_not_tell_its_power_is_not_limited():
    assert guard(Setpoint(0, 7), CURTAILING, Reading(1, 0, 0, knows_p=False), period_s=10).limit_kw is None
