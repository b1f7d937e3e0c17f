"""The local curves: reactive power against voltage, and for some a limit on active power.

This is their only definition. `Law` is plain arithmetic, so its fields may be numpy arrays by inverter.
"""

from math import log
from typing import NamedTuple, Self

from edge_agent._controllers.config import CurveName
from edge_agent._controllers.newton.problem import Values
from edge_agent._core import Limits


class VoltWatt(NamedTuple):
    knee_pu: float  # Up to here nothing is held back.
    end_pu: float
    end_share: float  # Of the inverter's size, from `end_pu` on.
    time_constant_s: float


class Curve(NamedTuple):
    corners_pu: tuple[float, float, float, float]  # Full injection, dead band, full absorption.
    time_constant_s: float
    # Full injection and full absorption, if the rating is known. Else the whole range.
    shares_of_rating: tuple[float, float] | None = None
    volt_watt: VoltWatt | None = None
    follows_band: bool = False  # Its voltages count from the band's nearer edge.


_TO_90_PERCENT = 1 / log(10)  # A time constant, as a share of the time that 90 % of a step takes.

CURVES: dict[CurveName, Curve] = {
    "paper": Curve((0.95, 0.99, 1.01, 1.05), 0.0),
    "vde4105": Curve((0.93, 0.97, 1.03, 1.07), 10 / 3),
    # IEEE 1547-2018, category B.
    "ieee1547": Curve(
        (0.92, 0.98, 1.02, 1.08),
        5 * _TO_90_PERCENT,
        (0.44, 0.44),
        VoltWatt(1.06, 1.10, 0, 10 * _TO_90_PERCENT),
    ),
    # AS/NZS 4777.2:2020, region Australia A, which gives volts. A response is complete within 10 s.
    "as4777": Curve(
        (207 / 230, 220 / 230, 240 / 230, 258 / 230),
        10 / 3,
        (0.44, 0.60),
        VoltWatt(253 / 230, 260 / 230, 0.2, 10 / 3),
    ),
    "band": Curve((0.01, 0.03, -0.03, -0.01), 0.0, None, VoltWatt(-0.01, 0, 0, 0.0), follows_band=True),
}


class Law(NamedTuple):
    """A curve, fitted to one inverter."""

    full_low_pu: Values
    dead_low_pu: Values
    dead_high_pu: Values
    full_high_pu: Values
    inject_kvar: Values
    absorb_kvar: Values  # Negative.
    knee_pu: Values
    end_pu: Values
    size_kw: Values
    cut_kw: Values  # How far the limit falls from knee to end. Zero where nothing may be curtailed.

    @classmethod
    def fitted(cls, curve: Curve, limits: Limits) -> Self:
        low_pu, high_pu = (limits.v_min_pu, limits.v_max_pu) if curve.follows_band else (0.0, 0.0)
        full_low, dead_low, dead_high, full_high = curve.corners_pu
        corners_pu = low_pu + full_low, low_pu + dead_low, high_pu + dead_high, high_pu + full_high
        inject_kvar, absorb_kvar = limits.q_max_kvar, limits.q_min_kvar
        if curve.shares_of_rating and limits.rating_kva:
            inject_kvar = curve.shares_of_rating[0] * limits.rating_kva
            absorb_kvar = -curve.shares_of_rating[1] * limits.rating_kva
        knee, end, end_share, _ = (limits.curtail and curve.volt_watt) or _NO_VOLT_WATT
        watts = high_pu + knee, high_pu + end, limits.size_kw, (1 - end_share) * limits.size_kw
        return cls(*corners_pu, inject_kvar, absorb_kvar, *watts)

    def q_kvar(self, v_high_pu: Values, v_low_pu: Values) -> Values:
        """The highest phase asks for absorption, and the lowest for injection."""
        under = _progress(v_low_pu, self.dead_low_pu, self.full_low_pu)
        over = _progress(v_high_pu, self.dead_high_pu, self.full_high_pu)
        return self.inject_kvar * under + self.absorb_kvar * over

    def limit_kw(self, v_high_pu: Values) -> Values:
        return self.size_kw - self.cut_kw * _progress(v_high_pu, self.knee_pu, self.end_pu)

    def release_kw(self, v_high_pu: Values) -> Values:
        """How far above the size the slope would be, if it went on below the knee.

        To aim there lifts a limit in a few periods once its cause has gone, at no higher loop gain.
        """
        return self.steepest_kw_per_pu * (self.knee_pu - v_high_pu) * (v_high_pu < self.knee_pu)

    @property
    def steepest_kvar_per_pu(self) -> Values:
        injecting = self.inject_kvar / (self.dead_low_pu - self.full_low_pu)
        absorbing = -self.absorb_kvar / (self.full_high_pu - self.dead_high_pu)
        overlap = self.dead_low_pu > self.dead_high_pu  # In a narrow band, both slopes act at once.
        return (injecting + absorbing + abs(injecting - absorbing)) / 2 * (1 + overlap)

    @property
    def steepest_kw_per_pu(self) -> Values:
        return self.cut_kw / (self.end_pu - self.knee_pu)


_NO_VOLT_WATT = VoltWatt(1, 2, end_share=1, time_constant_s=0)


def _progress(v_pu: Values, from_pu: Values, to_pu: Values) -> Values:
    """From 0 to 1."""
    share = (v_pu - from_pu) / (to_pu - from_pu)
    return (share > 0) * (share < 1) * share + (share >= 1)
