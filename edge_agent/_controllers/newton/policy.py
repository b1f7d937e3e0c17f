"""The rules around the solve: what a house could give, what limit it gets, and how far the model is trusted.

They hold no state. Those that take `Values` are plain arithmetic, for numpy arrays as well as floats.
"""

from typing import NamedTuple

from edge_agent._controllers.newton.problem import Values

# Shares of an inverter's size.
_LEAP = 0.35  # What the sun can add in a period, as a cloud passes.
_REACH = 0.28
_STANDING_MIN = 0.03
_CURTAILED = 0.002

# How far a leap of the sun may take a limit past its bound, until the next step.
OVERSHOOT_PU = 0.006
OVERSHOOT_OF_RATING = 0.03
ROOM_MAX = 2.0

SCALE_MIN, SCALE_MAX = 0.35, 3.0
_TELLING_PU = 0.002  # A smaller predicted change is lost among the loads' own.
ABSURD_PU = 0.3
_EVIDENCE_MAX = 0.05  # So that one false report cannot outweigh many true ones.
_FADING = 0.8
_WELL_EXPLAINED = 0.95
_LOWERING_MAX = 0.9

# With a wrong phase in the model, or others acting unseen, voltages only creep towards the plan.
MARGIN_PU = 0.001
# A long move misses by a little, so it aims this share of the violation inside the band.
_LANDING_SHARE = 0.03
_LANDING_MIN_PU, LANDING_MAX_PU = 0.0005, 0.0018

_HOPE_PU = 0.002  # How far past the band a voltage may be if power that a plan counts on does not come.
_HOPE_PLAY_PU = 0.001  # Less than this beyond that is not worth another solve.

BEARS = 0.1  # A house bears on a violation if its kW does this share of what the best placed one does.


def _least(a: Values, b: Values) -> Values:
    return a * (a <= b) + b * (a > b)


def _most(a: Values, b: Values) -> Values:
    return a * (a >= b) + b * (a < b)


def top_kw(p_kw: Values, size_kw: Values, rising_kw: Values, is_held: Values) -> Values:
    """The most that a plan may count on. `rising_kw` is what the output is gaining in a period.

    An inverter that is held back hides what the sun offers. To count on all of its size would curtail its
    neighbours for power that may not come.
    """
    return _most(p_kw, _least(size_kw, p_kw + _most(rising_kw, is_held * _REACH * size_kw)))


def spare_kw(top_kw: Values, size_kw: Values, is_held: Values) -> Values:
    """What a leap of the sun could add to that before the next step. In the open, it at most doubles it."""
    leap_kw = _most(_least(_LEAP * size_kw, top_kw), is_held * size_kw)
    return _most(0.0, _least(leap_kw, size_kw - top_kw))


def is_curtailed(planned_kw: Values, top_kw: Values, size_kw: Values) -> Values:
    return planned_kw < top_kw - _CURTAILED * size_kw


def is_gaining(p_kw: Values, top_kw: Values, size_kw: Values) -> Values:
    """So much more is counted on that the measured voltages do not show whether a plan is needed."""
    return top_kw > p_kw + _STANDING_MIN * size_kw


def room(headroom: Values, leap: Values) -> Values:
    """How many leaps of the sun fit into the headroom of one limit."""
    return _most(0.0, _least(ROOM_MAX, headroom / _most(leap, 1e-12)))


def standing_limit_kw(p_kw: Values, top_kw: Values, size_kw: Values, spare_kw: Values, room: float) -> Values:
    """For a house that is not curtailed, on a feeder with room for less than a whole leap.

    It lies a little above the output, unless the plan has counted on more than that already.
    """
    return _most(top_kw, p_kw + _most(_STANDING_MIN * size_kw, room * spare_kw))


def hoped_kw(p_kw: Values, planned_kw: Values, size_kw: Values) -> Values:
    """What a plan counts on that only the sun can grant."""
    return (planned_kw - p_kw) * is_gaining(p_kw, planned_kw, size_kw)


def hedge_pu(help_pu: Values) -> Values:
    """How far to stay from an edge of the band, if hoped-for power would move the voltage so far from it."""
    return _most(0.0, help_pu - _HOPE_PU)


def leans_on_hope(headroom_pu: Values, help_pu: Values) -> Values:
    return hedge_pu(help_pu) > _most(0.0, headroom_pu) + _HOPE_PLAY_PU


def landing_margin_pu(violation_pu: float) -> float:
    margin_pu = _LANDING_SHARE * violation_pu
    return min(margin_pu, LANDING_MAX_PU) if margin_pu > _LANDING_MIN_PU else 0.0


class Fit(NamedTuple):
    """Sums over voltages, of their changes in a step: as the model predicts them, and as measured."""

    cross: float = 0.0
    predicted: float = 0.0  # Squared.
    measured: float = 0.0  # Squared.
    largest_pu: float = 0.0  # Of the predictions.


class Scale(NamedTuple):
    """How many times their recorded impedance the cables seem to have."""

    factor: float = 1.0
    evidence: float = 0.0

    def learn(self, fit: Fit) -> "Scale":
        if not _TELLING_PU <= fit.largest_pu <= ABSURD_PU or fit.cross <= 0 or fit.predicted <= 0:
            return self
        evidence = _FADING * self.evidence + fit.predicted
        factor = (_FADING * self.evidence * self.factor + fit.cross) / evidence
        # Too low a scale overshoots, and too high a one is only slow. Switching loads pull it down.
        if fit.cross * fit.cross < _WELL_EXPLAINED * fit.predicted * fit.measured:
            factor = max(factor, _LOWERING_MAX * self.factor)
        return Scale(max(SCALE_MIN, min(factor, SCALE_MAX)), min(evidence, _EVIDENCE_MAX))


def blend(expected_pu: Values, mean_pu: Values, error_pu: Values) -> Values:
    """Follow a real change at once, and a surprise that noise could explain only in part."""
    surprise_pu = mean_pu - expected_pu
    return expected_pu + surprise_pu * _most(0.25, _least(abs(surprise_pu) / (3 * error_pu + 1e-12) - 1, 1.0))
