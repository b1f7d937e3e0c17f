"""Tells a live run in plain lines, for a log or a terminal that cannot redraw."""

from collections.abc import Callable

import numpy as np

from plant_sim._model import Scenario
from plant_sim._physics import GridState
from plant_sim._run.live.frame import Frame

_NAMED_MAX = 4  # With more inverters, only the sum of their reactive power is given.
_GAP_MIN_PERIODS = 3
_GAP_MAX_PERIODS = 30
_NEWS_PU = 0.001
_NEWS_KVAR = 0.25
_NEWS_KW = 0.05


class Narrator:
    """A line for each event, and one for the voltage when it has moved."""

    def __init__(self, scenario: Scenario, say: Callable[[str], None]) -> None:
        self._scenario = scenario
        self._say = say
        self._event_number = 0
        self._told: Frame | None = None

    def show(self, frame: Frame) -> None:
        events = [event for event in frame.events if event.number > self._event_number]
        for event in events:
            self._event_number = event.number
            self._say(f"{event.time_s:5.0f} s  {event.text}")
        if events or frame.is_last or self._is_news(frame):
            self._told = frame
            powers = self._powers(frame) + _losses(frame.state)
            self._say(f"{frame.time_s:5.0f} s  {frame.verdict(self._scenario)}; {powers}")

    def _is_news(self, frame: Frame) -> bool:
        told, scenario = self._told, self._scenario
        if told is None or frame.time_s < told.time_s or frame.in_band(scenario) != told.in_band(scenario):
            return True
        periods = (frame.time_s - told.time_s) / scenario.control.period_s
        moved_pu = np.abs(frame.state.v_pu - told.state.v_pu).max()
        moved_kvar = np.abs(frame.state.q_kvar - told.state.q_kvar).max()
        moved = bool(moved_pu >= _NEWS_PU or moved_kvar >= _NEWS_KVAR)
        return periods >= (_GAP_MIN_PERIODS if moved else _GAP_MAX_PERIODS)

    def _powers(self, frame: Frame) -> str:
        inverters, q_kvar = self._scenario.inverters, frame.state.q_kvar
        if len(inverters) > _NAMED_MAX:
            return f"{q_kvar.sum():z.1f} kvar from {len(inverters)} inverters"
        pairs = zip(inverters, q_kvar, strict=True)
        return ", ".join(f"{inverter.name} {q:z.2f}" for inverter, q in pairs) + " kvar"


def _losses(state: GridState) -> str:
    lost_kw, tripped = (state.available_kw - state.p_kw).sum(), state.tripped.sum()
    text = f"; {lost_kw:.1f} of {state.available_kw.sum():.1f} kW held back" if lost_kw >= _NEWS_KW else ""
    return text + (f"; {tripped} tripped" if tripped else "")
