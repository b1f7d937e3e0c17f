"""What a run leaves behind: the plant's true values at each step, in memory and on disk."""

import csv
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from edge_agent._wire import Mode
from plant_sim._model import Scenario
from plant_sim._physics import GridState

BAND_TOLERANCE_PU = 0.0005
MULTIPLIERS = ("lambda_min", "lambda_max", "mu_min", "mu_max")

Values = NDArray[np.float64]


def step_count(scenario: Scenario) -> int:
    """Step k is sampled at k periods, from the start to the end inclusive."""
    return int(scenario.duration_s / scenario.control.period_s + 1e-9) + 1


def excess_pu(scenario: Scenario, v_pu: Values) -> Values:
    """How far each voltage is outside the band. Inside, it is the distance to the edge, negated."""
    return np.maximum(v_pu - scenario.v_max_pu, scenario.v_min_pu - v_pu)


@dataclass(frozen=True, slots=True)
class Run:
    """Arrays are by step, and then by inverter where that applies."""

    scenario: Scenario
    controller: str
    time_s: Values
    v_pu: Values
    p_kw: Values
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
        """How far the worst inverter is outside the band at each step; 0 inside it."""
        worst: Values = np.maximum(0, excess_pu(self.scenario, self.v_pu).max(axis=1))
        return worst

    def integral(self, values: NDArray[Any]) -> Values:
        """Sum over time, in seconds, from the start of control. Each step stands for the period after it."""
        total: Values = values[self.start_step : -1].sum(axis=0) * self.scenario.control.period_s
        return total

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
            "v_min_pu": float(self.v_pu[-1].min()),
            "outside_band_s": float(self.integral(self.violation_pu > BAND_TOLERANCE_PU)),
            "inverter_v_max_pu": float(self.v_pu[self.controlled].max()),
            "inverter_v_min_pu": float(self.v_pu[self.controlled].min()),
            "bus_v_max_pu": float(self.bus_v_max_pu[self.controlled].max()),
            "bus_v_min_pu": float(self.bus_v_min_pu[self.controlled].min()),
            "reactive_kvarh": float(self.integral(np.abs(self.q_kvar).sum(axis=1))) / 3600,
            "losses_kwh": float(self.integral(self.losses_kw)) / 3600,
            "cable_loading_max": self.loading_max(transformers=False),
            "transformer_loading_max": self.loading_max(transformers=True),
            "link_messages": self.link_messages,
            "link_bytes": self.link_bytes,
        }
        return summary if self.round_ms is None else summary | {"round_ms": self.round_ms}


class Recorder:
    """Collects one sample a step, from a simulation or from a live run."""

    def __init__(self, scenario: Scenario, controller: str) -> None:
        self._scenario = scenario
        self._controller = controller
        self._inverters: list[Values] = []
        self._grid: list[tuple[float, float, float, float]] = []
        self._modes: list[tuple[Mode, ...]] = []
        self._multipliers: list[Values] = []
        self._loading = np.full(len(scenario.grid.branches), np.nan)

    def sample(
        self,
        time_s: float,
        state: GridState,
        modes: Sequence[Mode],
        multipliers: Sequence[Mapping[str, float]],
    ) -> None:
        """`modes` and `multipliers` have one entry for each inverter."""
        self._inverters.append(np.array([state.v_pu, state.p_kw, state.q_kvar]))
        self._grid.append((time_s, np.nanmax(state.bus_v_pu), np.nanmin(state.bus_v_pu), state.losses_kw))
        unchanged = self._modes and self._modes[-1] == tuple(modes)
        self._modes.append(self._modes[-1] if unchanged else tuple(modes))
        self._loading = np.fmax(self._loading, state.branch_loading)
        if self._controller == "paper":
            self._multipliers.append(
                np.array([[own.get(key, 0.0) for own in multipliers] for key in MULTIPLIERS])
            )

    def finish(self, *, link_messages: int, link_bytes: int, round_ms: float | None = None) -> Run:
        """Needs at least one sample."""
        v_pu, p_kw, q_kvar = np.stack(self._inverters, axis=1)
        time_s, bus_v_max_pu, bus_v_min_pu, losses_kw = np.array(self._grid).T
        multipliers = {}
        if self._multipliers:
            multipliers = dict(zip(MULTIPLIERS, np.stack(self._multipliers, axis=1), strict=True))
        return Run(
            scenario=self._scenario,
            controller=self._controller,
            time_s=time_s,
            v_pu=v_pu,
            p_kw=p_kw,
            q_kvar=q_kvar,
            modes=self._modes,
            multipliers=multipliers,
            bus_v_max_pu=bus_v_max_pu,
            bus_v_min_pu=bus_v_min_pu,
            losses_kw=losses_kw,
            branch_loading_max=self._loading,
            link_messages=link_messages,
            link_bytes=link_bytes,
            round_ms=round_ms,
        )


def write_results(run: Run, out_dir: Path, more: Mapping[str, Any] | None = None) -> None:
    """Write trace.csv, and summary.json with `more` keys added."""
    out_dir.mkdir(parents=True, exist_ok=True)
    with replacing(out_dir / "trace.csv") as file:
        csv.writer(file).writerows(_trace_rows(run))
    write_json(out_dir / "summary.json", {**run.summary(), **(more or {})})


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(data, indent=2) + "\n")


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write beside `path` and rename, so that an interrupted write leaves the old file whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _trace_rows(run: Run) -> Iterator[Sequence[object]]:
    yield ["step", "time_s", "inverter", "v_pu", "p_kw", "q_kvar", "mode", *run.multipliers]
    names = [spreadsheet_text(inverter.name) for inverter in run.scenario.inverters]
    # Adding zero turns -0.0 into 0.0.
    measured = [values.round(7) + 0.0 for values in (run.v_pu, run.p_kw, run.q_kvar)]
    for step, time_s in enumerate(run.time_s.round(6).tolist()):
        columns = [names, *(values[step].tolist() for values in measured), run.modes[step]]
        columns += [values[step].tolist() for values in run.multipliers.values()]
        for row in zip(*columns, strict=True):
            yield (step, f"{time_s:.12g}", *row)
