"""One period of `central` on a street with phases, meters or curtailment.

Like an agent, it knows what each inverter delivers and not what the sun offers.
"""

from collections.abc import Sequence

import numpy as np

from edge_agent._controllers import problem
from edge_agent._core import Reading, Setpoint, Terminal
from plant_sim._model import Scenario
from plant_sim._optimum.breaches import RATING_TOLERANCE
from plant_sim._optimum.dispatch import Band
from plant_sim._optimum.street.gauges import Gauges, Measured, Slopes
from plant_sim._optimum.street.program import Program
from plant_sim._optimum.street.slopes import cable_slopes
from plant_sim._optimum.stride import Stride
from plant_sim._physics import Floats
from plant_sim._results import BAND_TOLERANCE_PU

# Shares of an inverter's size.
_AT_BOUND = 0.002
_HEADROOM = 0.03  # A standing limit this far above the output stops a leap when a cloud has passed.
_BEHIND_RATING = 0.01  # The sun that is hoped for, where vars may have pushed watts out of the rating.


class StreetSteering:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._gauges = Gauges(scenario, believed=True)
        self._slopes = cable_slopes(scenario, self._gauges, believed=True)
        self._program = Program(scenario, self._gauges.ratings_kva)
        self._size_kw = self._program.units[: len(scenario.inverters)]
        self._stride = Stride(least=0.2, most=1)
        self._gap = np.zeros(len(self._program.units))
        self._sun_kw = np.full(len(scenario.inverters), np.nan)  # A period ago, where it could be seen.

    def step(
        self, terminals: Sequence[Terminal], readings: Sequence[Reading | None]
    ) -> tuple[list[Setpoint], bool]:
        """Both are by agent. Returns a request for each inverter, and whether the limits can be met."""
        count = len(self._size_kw)
        measured = self._gauges.of_readings(readings)
        slopes = self._slopes_at(measured)
        by_inverter = np.array(list(map(_freedom, terminals[:count], readings[:count])))
        powers, low, high = by_inverter.transpose(1, 2, 0).reshape(3, -1)
        rise_kw = self._sun_rise_kw(powers[:count], high[:count])
        low[:count] += rise_kw * (low[:count] == high[:count])
        high[:count] += rise_kw
        answer = self._program.solve(powers, measured, slopes, Band(low, high), "each")
        if answer is None:
            return [terminal.requested for terminal in terminals[:count]], False

        # A slow inverter is still on its way, so each move starts from what was last asked.
        asked_kw = [np.inf if (kw := own.requested.limit_kw) is None else kw for own in terminals[:count]]
        asked_kvar = [terminal.requested.q_kvar for terminal in terminals[:count]]
        last = np.clip(np.concatenate([np.minimum(asked_kw, powers[:count]), asked_kvar]), low, high)
        gap, before = (answer.powers - last) / self._program.units, self._gap
        stride, self._gap = self._stride.adapt(gap, before, before), gap
        p_kw, q_kvar = (last + stride * (answer.powers - last)).reshape(2, -1)

        is_free = answer.powers[:count] > high[:count] - _AT_BOUND * self._size_kw
        limit_kw = p_kw + is_free * _HEADROOM * self._size_kw
        expected = measured.moved(slopes, answer.powers - powers)
        leap = np.concatenate(
            [(high[:count] > low[:count]) * np.maximum(self._size_kw - p_kw, 0), 0 * q_kvar]
        )
        if is_free.all() and self._holds(expected.moved(slopes, leap), 0, 0):
            limit_kw = self._size_kw  # Even full sun would break no limit.
        requests = [
            Setpoint(kvar, kw if kw < size else None)
            for kvar, kw, size in zip(q_kvar.tolist(), limit_kw.tolist(), self._size_kw.tolist(), strict=True)
        ]
        return requests, self._holds(expected, BAND_TOLERANCE_PU, RATING_TOLERANCE)

    def _sun_rise_kw(self, p_kw: Floats, top_kw: Floats) -> Floats:
        """A rising sun is taken to go on for a period. Else the voltage would trail above the band."""
        before_kw, self._sun_kw = self._sun_kw, np.where((top_kw == p_kw) & (p_kw > 0), p_kw, np.nan)
        most_kw = np.clip(self._size_kw - p_kw, 0, _HEADROOM * self._size_kw)
        rise_kw: Floats = np.clip(np.nan_to_num(self._sun_kw - before_kw), 0, most_kw)
        return rise_kw

    def _slopes_at(self, measured: Measured) -> Slopes:
        band = self._scenario.v_min_pu, self._scenario.v_max_pu
        divisors: Floats = problem.rise_divisor(np.nan_to_num(measured.v_pu, nan=1), *band)
        return self._slopes._replace(v_pu=self._slopes.v_pu / divisors[:, None])

    def _holds(self, measured: Measured, tolerance_pu: float, tolerance_share: float) -> bool:
        v_pu, scenario = measured.v_pu, self._scenario
        outside = (v_pu > scenario.v_max_pu + tolerance_pu) | (v_pu < scenario.v_min_pu - tolerance_pu)
        return not outside.any() and not (np.abs(measured.loading) > 1 + tolerance_share).any()


def _freedom(terminal: Terminal, reading: Reading | None) -> list[tuple[float, float]]:
    """An inverter's kW and kvar now, at least, and at most."""
    now = (reading.p_kw, reading.q_kvar) if reading else (0.0, 0.0)
    if reading is None or not reading.enabled:
        return [now, now, now]
    q_min_kvar, q_max_kvar, least_kw, size_kw = terminal.capability(reading)
    if least_kw is None:
        return [now, (reading.p_kw, q_min_kvar), (reading.p_kw, q_max_kvar)]
    top_kw, limit_kw, rating_kva = reading.p_kw, terminal.setpoint.limit_kw, terminal.limits.rating_kva
    if limit_kw is not None and reading.p_kw > limit_kw - _AT_BOUND * size_kw:
        top_kw = max(size_kw, reading.p_kw)
    elif rating_kva and np.hypot(*now) > (1 - _AT_BOUND) * rating_kva:
        top_kw += _BEHIND_RATING * size_kw
    return [now, (min(least_kw, top_kw), q_min_kvar), (top_kw, q_max_kvar)]
