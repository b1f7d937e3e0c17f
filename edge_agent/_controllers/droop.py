"""Following a local curve: the `droop` baseline, and what an agent does when it is alone."""

from math import exp

from edge_agent._controllers.config import DroopConfig
from edge_agent._controllers.curves import CURVES, Law
from edge_agent._core import Reading, Setpoint, Terminal

# Of the range or the size. A first-order lag would creep on for ever, so this near it arrives.
ARRIVED_KVAR = 1e-6
ARRIVED_KW = 1e-5


def follow_curve(config: DroopConfig, terminal: Terminal, reading: Reading, period_s: float) -> Setpoint:
    """The next set-point: one period's move from the last one towards the curve."""
    curve = CURVES[config.curve]
    law = Law.fitted(curve, terminal.limits)
    var_stride, watt_stride = strides(config, period_s)
    target_kvar = law.q_kvar(reading.v_pu, reading.v_low_pu or reading.v_pu)
    q_kvar = _towards(target_kvar, terminal.requested.q_kvar, var_stride, ARRIVED_KVAR * terminal.span_kvar)
    if not law.cut_kw:
        return Setpoint(q_kvar)

    target_kw = law.limit_kw(reading.v_pu)
    if curve.follows_band:  # A standard's curve keeps the standard's pace.
        target_kw += law.release_kw(reading.v_pu)
    last_kw = law.size_kw if terminal.requested.limit_kw is None else terminal.requested.limit_kw
    if target_kw < min(reading.p_kw, law.size_kw):
        last_kw = min(last_kw, reading.p_kw)  # Above the output a limit does nothing, so skip that part.
    limit_kw = _towards(target_kw, last_kw, watt_stride, ARRIVED_KW * law.size_kw)
    return Setpoint(q_kvar, limit_kw if limit_kw < law.size_kw else None)


def strides(config: DroopConfig, period_s: float) -> tuple[float, float]:
    """The share of the way that vars and the limit go in a period: the standard's pace, or else slower."""
    curve = CURVES[config.curve]
    watt_lag_s = curve.volt_watt.time_constant_s if curve.volt_watt else 0.0
    return (
        min(config.stride, _share_covered(period_s, curve.time_constant_s)),
        min(config.limit_stride, _share_covered(period_s, watt_lag_s)),
    )


def _share_covered(period_s: float, time_constant_s: float) -> float:
    return 1 - exp(-period_s / time_constant_s) if time_constant_s else 1.0


def _towards(target: float, last: float, stride: float, arrived: float) -> float:
    return target if abs(target - last) < arrived else last + stride * (target - last)
