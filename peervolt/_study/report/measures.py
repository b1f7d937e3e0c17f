"""What the tables, the charts and the verdict all ask of a run."""

from typing import NamedTuple

import numpy as np

from edge_agent._controllers import CONTROLLERS, ControllerKind
from plant_sim._model import Scenario
from plant_sim._optimum import RATING_TOLERANCE
from plant_sim._planning import local_curve
from plant_sim._results import BAND_TOLERANCE_PU, Run, Values

MEAN_S = 600

# A controller answers a change only after it. That long, a breach counts as its settling.
_BRIEF_S, _BRIEF_STEPS = 300, 3
_SETTLING_SHARE_MAX = 0.1  # Of the run. One that swings in and out for ever does not hold.


class Standing(NamedTuple):
    """How a run kept the band and the metered ratings, in the steps that control had a hand in."""

    broken_s: float
    longest_s: float
    holds: bool  # Always, or but for a few brief spells that ended.


class Means(NamedTuple):
    """The ten-minute means of each inverter's highest and lowest phase."""

    highest_pu: Values
    lowest_pu: Values
    high_enough_share: Values  # Of those on its lowest phase: not more than 10 % under nominal.

    @property
    def meet_en_50160(self) -> bool:
        """At every inverter, 95 % are within 10 % of nominal, and all within +10 % and -15 %."""
        are_all_within = self.highest_pu.max() <= 1.10 and self.lowest_pu.min() >= 0.85
        return bool(are_all_within and self.high_enough_share.min() >= 0.95)


def kind_of(controller: str) -> ControllerKind | None:
    """None for one that does not run on gateways."""
    return next((kind for name, kind in CONTROLLERS.items() if name == controller), None)


def is_control(controller: str) -> bool:
    kind = kind_of(controller)
    return kind is None or kind.acts


def is_local(controller: str) -> bool:
    kind = kind_of(controller)
    return kind is not None and kind.acts and not kind.coordinates


def label(run: Run) -> str:
    """The controller, with its curve if that is all it has."""
    kind = kind_of(run.controller)
    if kind and is_local(run.controller):
        return f"{run.controller}:{local_curve(run.scenario, kind)}"
    return run.controller


def may_lose_energy(scenario: Scenario) -> bool:
    return scenario.curtails or scenario.trip_pu is not None


def has_metered_rating(scenario: Scenario) -> bool:
    return any(meter.rating_kva for meter in scenario.meters)


def always_in_the_sun(scenario: Scenario) -> list[str]:
    """The inverters that follow no profile, in a scenario where other devices do."""
    steady = [one.name for one in scenario.inverters if one.p_kw > 0 and one.p_profile is None]
    return steady if scenario.profiles else []


def lost_share(run: Run) -> float:
    return float(run.curtailed_kwh.sum() / (run.available_kwh.sum() or np.inf))


def highest_pu(run: Run) -> Values:
    """By inverter, under control."""
    highest: Values = run.v_pu[run.controlled].max(axis=0)
    return highest


def lowest_pu(run: Run) -> Values:
    lowest: Values = run.v_low_pu[run.controlled].min(axis=0)
    return lowest


def losses_kwh(run: Run) -> float:
    return float(run.integral(run.losses_kw)) / 3600


def worst_loading(run: Run) -> Values:
    """By step, on any phase of any metered cable. 1 is the rated current."""
    if run.meters is None:
        return np.zeros(len(run.time_s))
    worst: Values = np.nan_to_num(run.meters.loading).max(axis=(1, 2))
    return worst


def most_loaded(run: Run, *, transformers: bool) -> tuple[str, float] | None:
    """The name and the highest loading of the fullest rated cable, or transformer."""
    pairs = zip(run.scenario.grid.branches, run.branch_loading_max.tolist(), strict=True)
    rated = [(one.name, share) for one, share in pairs if one.is_transformer == transformers and share >= 0]
    return max(rated, key=lambda pair: pair[1], default=None)


def standing(run: Run) -> Standing:
    is_broken = (run.violation_pu > BAND_TOLERANCE_PU) | (worst_loading(run) > 1 + RATING_TOLERANCE)
    starts, ends = np.flatnonzero(np.diff(np.r_[0, is_broken[run.controlled], 0])).reshape(-1, 2).T
    period_s, longest = run.scenario.control.period_s, int((ends - starts).max(initial=0))
    brief = max(_BRIEF_STEPS, _BRIEF_S / period_s)
    is_rare = (ends - starts).sum() <= max(brief, _SETTLING_SHARE_MAX * len(is_broken))
    is_settling = is_control(run.controller) and longest <= brief and is_rare and not is_broken[-1]
    holds = bool(longest == 0 or is_settling)
    return Standing(float(run.integral(is_broken)), longest * period_s, holds)


def ten_minute_means(run: Run) -> Means | None:
    """Of whole intervals from the start of control. Each step stands for the period after it."""
    steps_in_one = MEAN_S / run.scenario.control.period_s
    count = int((len(run.time_s) - 1 - run.start_step) / steps_in_one + 1e-9)
    if count < 1:
        return None
    whole, part = np.divmod(np.arange(count + 1) * steps_in_one, 1)
    steps = whole.astype(int)

    def means(v_pu: Values) -> Values:
        # The sum up to each interval's edge, which may lie inside a step.
        sums = v_pu.cumsum()[steps] - (1 - part) * v_pu[steps]
        by_interval: Values = np.diff(sums) / steps_in_one
        return by_interval

    def of_one(inverter: int) -> tuple[float, float, float]:
        high_pu, low_pu = (means(v_pu[run.start_step :, inverter]) for v_pu in (run.v_pu, run.v_low_pu))
        return high_pu.max(), low_pu.min(), (low_pu >= 0.90).mean()

    # One by one, since all of a year's means are larger than its results.
    return Means(*np.array([of_one(inverter) for inverter in range(run.v_pu.shape[1])]).T)
