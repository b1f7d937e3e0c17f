"""The problem of one step: what is minimised, within which limits, on which model of a cable.

This is its only definition. The formulas are plain arithmetic, so they take numpy arrays as well as floats.

A limit is `excess <= 0`, in units that make 1 a large excess. Its weight, in kW, says how much of the
feeder it speaks for. A soft limit may be broken at a cost of excess² / (2 softness), so a step always has
a solution, and a limit that stays broken is the shortfall.

| Limit                           | Excess                      | Weight               | Softness           |
|---------------------------------|-----------------------------|----------------------|--------------------|
| 0, or the floor, <= p <= top    | distance / size             | size                 | none               |
| q within its range              | distance / range            | size                 | none               |
| an inverter's rating            | `circle_excess`             | size                 | none               |
| the band, on a measured phase   | distance / VOLTAGE_UNIT_PU  | size on that phase   | `softness(typical)`|
| a metered rating, on each phase | `circle_excess`             | the rating           | `softness(rating)` |

`top` is about the measured p where the inverter runs under its limit, and more where it runs at it
(`policy.top_kw`): nothing needs to know what the sun offers, which inverters do not report.
"""

from cmath import rect
from collections.abc import Sequence
from math import pi
from typing import Any, Literal, NamedTuple

Values = Any  # A float, or a numpy array of them.
Sharing = Literal["fair", "least"]

VOLTAGE_UNIT_PU = 0.01
_SOFTNESS = 1e-5

# A kW's worth to a house is about inverse to what it delivers, plus this cushion, in shares of its size.
# A small cushion makes that proportional fairness. A large one makes every kW worth nearly the same.
_CUSHION: dict[Sharing, float] = {"least": 10.0, "fair": 0.02}
_EXPONENT = 1.05  # At 1 the cost is a logarithm, which plain arithmetic cannot take of an array.
_VAR_COST = 0.01  # Of the whole range, for each kvar of it: far below any kW, so vars come first.

_FLATTENING = 0.9
_PHASORS = [rect(1, -2 * pi / 3 * phase) for phase in range(3)]


class Cost(NamedTuple):
    """A convex cost in kW, with its first two derivatives."""

    kw: Values
    slope: Values
    curvature: Values


def watt_cost(p_kw: Values, size_kw: Values, sharing: Sharing) -> Cost:
    """Zero at the peak. A kW is the dearer, the more a house has already lost."""
    cushion_kw = _CUSHION[sharing] * size_kw
    has_kw, most_kw = (p_kw + abs(p_kw)) / 2 + cushion_kw, size_kw + cushion_kw
    worth = (most_kw / has_kw) ** _EXPONENT
    return Cost((worth * has_kw - most_kw) / (_EXPONENT - 1), -worth, _EXPONENT * worth / has_kw)


def var_cost(q_kvar: Values, range_kvar: Values) -> Cost:
    """`range_kvar` is the larger side of the inverter's reactive range."""
    curvature = 2 * _VAR_COST / range_kvar
    return Cost(curvature * q_kvar**2 / 2, curvature * q_kvar, curvature)


def circle_excess(p_kw: Values, q_kvar: Values, rating_kva: Values) -> Values:
    """Near the rating, this is the share by which it is exceeded."""
    return ((p_kw**2 + q_kvar**2) / rating_kva**2 - 1) / 2


def softness(weight_kw: Values) -> Values:
    return _SOFTNESS / weight_kw


def rise_divisor(v_pu: Values, v_min_pu: Values, v_max_pu: Values) -> Values:
    """What a node divides its summed rise by, so that a long move lands just inside the limit.

    Without losses the rise is linear in the square of the voltage, and this is the mean of the voltage and
    the limit that it is heading for. Losses flatten a high voltage further, so more must be done about it.
    """
    over_pu = (abs(v_pu - v_max_pu) + v_pu - v_max_pu) / 2
    under_pu = (abs(v_min_pu - v_pu) + v_min_pu - v_pu) / 2
    return v_pu + (under_pu - over_pu) / 2 + _FLATTENING * over_pu


def rise_matrix(z_pu_per_kva: Sequence[Sequence[Values]]) -> list[list[Values]]:
    """How a cable's flow raises the voltages beyond it.

    It takes the complex 3 by 3 impedance from phase to neutral, in p.u. for each kVA of one phase. The
    rows are the phases. The six columns are a kW towards the source on each phase, then a kvar.
    A balanced feeder may be given as 1 by 1, for a kVA of all three phases.
    """
    phases = range(len(z_pu_per_kva))
    turned = [[z_pu_per_kva[i][j] * _PHASORS[j] / _PHASORS[i] for j in phases] for i in phases]
    return [[z.real for z in row] + [z.imag for z in row] for row in turned]
