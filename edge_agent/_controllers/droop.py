"""Local Q(U) curves: the `droop` baseline, and what an agent follows when it is alone."""

from math import exp, log
from typing import NamedTuple

from edge_agent._controllers.config import CurveName, DroopConfig
from edge_agent._core import Reading, Setpoint, Terminal


class Curve(NamedTuple):
    corners_pu: tuple[float, float, float, float]  # Full injection, dead band, full absorption.
    time_constant_s: float
    share_of_rating: float | None = None  # Full output, if the rating is known. Else the whole range.


CURVES: dict[CurveName, Curve] = {
    "paper": Curve((0.95, 0.99, 1.01, 1.05), 0.0),
    "ieee1547": Curve((0.92, 0.98, 1.02, 1.08), 5 / log(10), 0.44),  # Category B: 90 % in 5 s.
    "vde4105": Curve((0.93, 0.97, 1.03, 1.07), 10 / 3),
}

# A curve sampled once a period rings on a weak grid if each sample is followed all the way.
_STRIDE_MAX = 0.7


def follow_curve(config: DroopConfig, terminal: Terminal, reading: Reading, period_s: float) -> Setpoint:
    """The next set-point: one period's move from the last one towards the curve."""
    curve, limits = CURVES[config.curve], terminal.limits
    inject_kvar, absorb_kvar = limits.q_max_kvar, limits.q_min_kvar
    if curve.share_of_rating and limits.rating_kva:
        inject_kvar = curve.share_of_rating * limits.rating_kva
        absorb_kvar = -inject_kvar
    full_low, dead_low, dead_high, full_high = curve.corners_pu
    under = (dead_low - (reading.v_low_pu or reading.v_pu)) / (dead_low - full_low)
    over = (reading.v_pu - dead_high) / (full_high - dead_high)
    target_kvar = inject_kvar * min(1.0, max(0.0, under)) + absorb_kvar * min(1.0, max(0.0, over))
    last_kvar = terminal.requested.q_kvar
    if abs(target_kvar - last_kvar) < 1e-6 * terminal.span_kvar:
        return Setpoint(target_kvar)  # Arrive, where a first-order lag would creep on for ever.
    lag = exp(-period_s / curve.time_constant_s) if curve.time_constant_s else 0.0
    return Setpoint(last_kvar + min(_STRIDE_MAX, 1 - lag) * (target_kvar - last_kvar))
