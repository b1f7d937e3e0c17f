"""A run in memory: the plant's true values at each step, and their summary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_agent._wire import Mode
from plant_sim._model import Phasors, Scenario
from plant_sim._physics import highest, lowest

BAND_TOLERANCE_PU = 0.0005
_BLOCK_STEPS = 512

Values = NDArray[np.float64]


def step_count(scenario: Scenario) -> int:
    """Step k is sampled at k periods, from the start to the end inclusive."""
    return int(scenario.duration_s / scenario.control.period_s + 1e-9) + 1


def excess_pu(scenario: Scenario, v_pu: Values, v_low_pu: Values | None = None) -> Values:
    """How far each place is outside the band. Inside, it is the distance to the edge, negated."""
    return np.maximum(v_pu - scenario.v_max_pu, scenario.v_min_pu - (v_pu if v_low_pu is None else v_low_pu))


def _blocks(first: int, end: int) -> Iterator[slice]:
    """A few steps at a time, so that working on a year needs no copy of its results."""
    return (slice(start, min(start + _BLOCK_STEPS, end)) for start in range(first, end, _BLOCK_STEPS))


def _left_out() -> Any:
    return np.empty(0)


@dataclass(frozen=True, slots=True)
class MeterTrace:
    """By step, meter and phase. A balanced grid has one phase that stands for all three."""

    v_pu: Values  # NaN on a phase that the meter does not see.
    flow_kva: Phasors  # Towards the source.
    loading: Values  # 1 is the rated current; NaN where there is no rating.


@dataclass(frozen=True, slots=True)
class Run:
    """Arrays are by step, and then by inverter where that applies."""

    scenario: Scenario
    controller: str
    time_s: Values
    v_pu: Values  # The highest of the inverter's own phases.
    p_kw: Values  # What it delivers.
    q_kvar: Values
    modes: list[tuple[Mode, ...]]
    multipliers: dict[str, Values]  # Only from `paper`.
    bus_v_max_pu: Values  # At any bus, with or without an inverter.
    bus_v_min_pu: Values
    losses_kw: Values
    branch_loading_max: Values  # By branch, over the whole run; NaN where there is no rating.
    link_messages: int
    link_bytes: int
    round_ms: float | None
    v_low_pu: Values = field(default_factory=_left_out)  # Left out: `v_pu`.
    available_kw: Values = field(default_factory=_left_out)  # What the sun offers. Left out: `p_kw`.
    limit_kw: Values = field(default_factory=_left_out)  # Infinite where none holds.
    trips: NDArray[np.int_] = field(default_factory=_left_out)  # By inverter, over the whole run.
    meters: MeterTrace | None = None

    def __post_init__(self) -> None:
        defaults = {
            "v_low_pu": self.v_pu,
            "available_kw": self.p_kw,
            "limit_kw": np.broadcast_to(np.inf, self.p_kw.shape),
            "trips": np.zeros(self.p_kw.shape[1], dtype=int),
        }
        for key, default in defaults.items():
            if not getattr(self, key).size:
                object.__setattr__(self, key, default)

    @property
    def start_step(self) -> int:
        """The last step that is uncontrolled."""
        return int(self.scenario.control.start_s / self.scenario.control.period_s + 1e-9)

    @property
    def controlled(self) -> slice:
        """The steps that control has had a hand in; the last step if there are none."""
        return slice(min(self.start_step + 1, len(self.time_s) - 1), None)

    @property
    def violation_pu(self) -> Values:
        """How far the worst inverter or meter is outside the band at each step; 0 inside it."""
        worst = np.maximum(excess_pu(self.scenario, self.v_pu.max(axis=1), self.v_low_pu.min(axis=1)), 0)
        if self.meters:
            at_meters = excess_pu(self.scenario, highest(self.meters.v_pu), lowest(self.meters.v_pu))
            worst = np.maximum(worst, at_meters.max(axis=1))
        return worst

    @property
    def available_kwh(self) -> Values:
        """By inverter, from the start of control."""
        return self._energies(lambda steps: np.maximum(self.available_kw[steps], 0))

    @property
    def curtailed_kwh(self) -> Values:
        """By inverter: what it lost to limits, to vars at its rating, and to trips."""
        return self._energies(self.lost_kw)

    @property
    def curtailed_shares(self) -> Values:
        """By inverter. 0 where nothing was offered."""
        available_kwh = self.available_kwh
        return self.curtailed_kwh / np.where(available_kwh > 0, available_kwh, np.inf)

    @property
    def reactive_kvarh(self) -> Values:
        """By inverter, of either sign."""
        return self._energies(lambda steps: np.abs(self.q_kvar[steps]))

    @property
    def outside_band_s(self) -> Values:
        """By inverter."""
        return self._integral_of(
            lambda steps: excess_pu(self.scenario, self.v_pu[steps], self.v_low_pu[steps]) > BAND_TOLERANCE_PU
        )

    def lost_kw(self, steps: slice) -> Values:
        """What the sun offers and an inverter does not deliver."""
        return np.maximum(self.available_kw[steps] - self.p_kw[steps], 0)

    def by_step(self, values_at: Callable[[slice], Values]) -> Values:
        """`values_at` for all the steps."""
        return np.concatenate([values_at(steps) for steps in _blocks(0, len(self.time_s))])

    def integral(self, values: NDArray[Any]) -> Values:
        """Sum over time, in seconds, from the start of control. Each step stands for the period after it."""
        total: Values = values[self.start_step : -1].sum(axis=0) * self.scenario.control.period_s
        return total

    def _energies(self, powers_at: Callable[[slice], Values]) -> Values:
        return self._integral_of(powers_at) / 3600

    def _integral_of(self, values_at: Callable[[slice], NDArray[Any]]) -> Values:
        total = np.zeros(self.p_kw.shape[1])
        for steps in _blocks(self.start_step, len(self.time_s) - 1):
            total += values_at(steps).sum(axis=0)
        return total * self.scenario.control.period_s

    def loading_max(self, *, transformers: bool) -> float | None:
        """The highest current in any rated cable or transformer, as a share of its rating."""
        branches = self.scenario.grid.branches
        kind = np.array([branch.is_transformer == transformers for branch in branches], dtype=bool)
        loading = self.branch_loading_max[kind & ~np.isnan(self.branch_loading_max)]
        return float(loading.max()) if len(loading) else None

    def steps_to_band(self, tolerance_pu: float = BAND_TOLERANCE_PU) -> int | None:
        """Steps from the start of control until the band holds for good. None if the run ends outside it."""
        outside = np.flatnonzero(self.violation_pu > tolerance_pu)
        if len(outside) == 0:
            return 0
        if outside[-1] == len(self.time_s) - 1:
            return None
        return max(0, int(outside[-1]) + 1 - self.start_step)

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        summary = {
            "format": 1,
            "scenario": self.scenario.name,
            "controller": self.controller,
            "steps_to_band": self.steps_to_band(),
            "v_max_pu": float(self.v_pu[-1].max()),
            "v_min_pu": float(self.v_low_pu[-1].min()),
            "outside_band_s": float(self.integral(self.violation_pu > BAND_TOLERANCE_PU)),
            "inverter_v_max_pu": float(self.v_pu[self.controlled].max()),
            "inverter_v_min_pu": float(self.v_low_pu[self.controlled].min()),
            "bus_v_max_pu": float(self.bus_v_max_pu[self.controlled].max()),
            "bus_v_min_pu": float(self.bus_v_min_pu[self.controlled].min()),
            "reactive_kvarh": float(self.reactive_kvarh.sum()),
            "losses_kwh": float(self.integral(self.losses_kw)) / 3600,
            "cable_loading_max": self.loading_max(transformers=False),
            "transformer_loading_max": self.loading_max(transformers=True),
            "link_messages": self.link_messages,
            "link_bytes": self.link_bytes,
            "available_kwh": float(self.available_kwh.sum()),
            "curtailed_kwh": float(self.curtailed_kwh.sum()),
            "worst_curtailed_share": float(self.curtailed_shares.max()),
            "trips": int(self.trips.sum()),
        }
        return summary if self.round_ms is None else summary | {"round_ms": self.round_ms}
