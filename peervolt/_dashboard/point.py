"""The present values at one inverter or meter, from its status or from a simulated plant."""

from math import hypot
from typing import Literal, NamedTuple

from edge_agent._demo import DemoState
from edge_agent._wire import LimitKind, Status
from plant_sim._model import PHASES, Inverter, Meter
from plant_sim._optimum import RATING_TOLERANCE
from plant_sim._results import BAND_TOLERANCE_PU

_NOTICEABLE_KW = 0.02

Phases = tuple[float | None, float | None, float | None]
# Only a simulated plant knows of a trip, of watts that made way for vars, and of a limit with no reason.
Reason = LimitKind | Literal["trip", "vars", "limit"]


class Point(NamedTuple):
    v_pu: float  # The highest phase, unless the lowest is further out of the band.
    excess_pu: float  # Positive above the band, negative below it, and 0 inside.
    span_pu: tuple[float, float]  # The lowest and the highest phase.
    phases_pu: Phases | None  # Where it is known which phase is which.
    q_kvar: float | None
    p_kw: float | None
    available_kw: float | None = None  # Only a simulated plant knows what the sun offers.
    limited_for: Reason | None = None  # While power is held back.
    loading: float | None = None  # Of a metered cable, on its worst phase. 1 is the rated current.

    @property
    def phase(self) -> str | None:
        """The one that `v_pu` is on."""
        return dict(zip(self.phases_pu, PHASES, strict=True)).get(self.v_pu) if self.phases_pu else None

    @property
    def is_overloaded(self) -> bool:
        return (self.loading or 0) > 1 + RATING_TOLERANCE


Band = tuple[float | None, float | None]


def reported_point(status: Status, planned: Inverter | Meter | None, band_pu: Band) -> Point | None:
    if status.v_pu is None:
        return None
    span_pu = min(status.v_pu, status.v_low_pu or status.v_pu), status.v_pu
    phases_pu: Phases | None = status.v_phases_pu
    if phase := status.phase or (planned.phase if planned else None):
        a, b, c = (status.v_pu if each == phase else None for each in PHASES)
        phases_pu = a, b, c
    v_pu, excess_pu = _worst(span_pu, (status.v_min_pu or band_pu[0], status.v_max_pu or band_pu[1]))
    rating_kva = status.cable_rating_kva or (planned.rating_kva if isinstance(planned, Meter) else None)
    loading = _loading(status, rating_kva) if rating_kva else None
    return Point(
        v_pu, excess_pu, span_pu, phases_pu, status.q_kvar, status.p_kw, None, status.limited_for, loading
    )


def simulated_point(name: str, demo: DemoState, status: Status | None, band_pu: Band) -> Point:
    """A simulated plant also knows what silent agents do not."""
    phases_pu = demo.v_phases_pu.get(name)
    span_pu = min(filter(None, phases_pu or ()), default=demo.v_pu[name]), demo.v_pu[name]
    p_kw = demo.p_kw.get(name, status.p_kw if status else None)
    return Point(
        *_worst(span_pu, band_pu),
        span_pu,
        phases_pu,
        demo.q_kvar.get(name),
        p_kw,
        demo.available_kw.get(name),
        _reason(name, demo, status),
        demo.loading.get(name),
    )


def _worst(span_pu: tuple[float, float], band_pu: Band) -> tuple[float, float]:
    (low_pu, high_pu), (v_min_pu, v_max_pu) = span_pu, band_pu
    over_pu, under_pu = high_pu - (v_max_pu or high_pu), (v_min_pu or low_pu) - low_pu
    if under_pu > max(over_pu, BAND_TOLERANCE_PU):
        return low_pu, -under_pu
    return high_pu, over_pu if over_pu > BAND_TOLERANCE_PU else 0


def _loading(status: Status, rating_kva: float) -> float | None:
    if status.p_kw is None or status.q_kvar is None or not status.v_pu:
        return None
    flows = [(status.p_kw / 3, status.q_kvar / 3)] * 3
    if status.p_phases_kw and status.q_phases_kvar:
        flows = list(zip(status.p_phases_kw, status.q_phases_kvar, strict=True))
    v_phases_pu = status.v_phases_pu or (status.v_pu,) * 3
    return 3 * max(hypot(*flow) / v_pu for flow, v_pu in zip(flows, v_phases_pu, strict=True)) / rating_kva


def _reason(name: str, demo: DemoState, status: Status | None) -> Reason | None:
    p_kw = demo.p_kw.get(name, 0)
    if demo.available_kw.get(name, p_kw) - p_kw < _NOTICEABLE_KW:
        return None
    if name in demo.tripped:
        return "trip"
    if status and status.limited_for:
        return status.limited_for
    # Vars displace watts only at the rating, which is at least what the sun offers.
    may_be_at_rating = hypot(p_kw, demo.q_kvar.get(name, 0)) > demo.available_kw[name] - _NOTICEABLE_KW
    is_under_its_limit = status is None or status.limit_kw is None or p_kw < status.limit_kw - _NOTICEABLE_KW
    return "vars" if may_be_at_rating and is_under_its_limit else "limit"
