"""What the tables, the charts and the verdict all ask of a run."""

import numpy as np

from edge_agent._controllers import CONTROLLERS
from plant_sim._model import Scenario
from plant_sim._results import Run, Values


def is_control(controller: str) -> bool:
    return not any(name == controller and not kind.acts for name, kind in CONTROLLERS.items())


def may_lose_energy(scenario: Scenario) -> bool:
    return scenario.curtails or scenario.trip_pu is not None


def lost_share(run: Run) -> float:
    return float(run.curtailed_kwh.sum() / (run.available_kwh.sum() or np.inf))


def worst_loading(run: Run) -> Values:
    """By step, on any phase of any metered cable. 1 is the rated current."""
    if run.meters is None:
        return np.zeros(len(run.time_s))
    worst: Values = np.nan_to_num(run.meters.loading).max(axis=(1, 2))
    return worst
