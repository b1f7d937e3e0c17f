"""What hosting capacity is sought for: a controller, or `droop:CURVE`."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from edge_agent._base import InputError, Problem
from edge_agent._controllers import CURVES, CurveName
from plant_sim._model import ControllerName, DroopSettings, Scenario
from plant_sim._planning import ALL_CONTROLLERS, DENSE_INVERTERS_MAX, reduce_grid

_Choices = dict[str, tuple[ControllerName, CurveName | None]]

_CURVES: _Choices = {f"droop:{curve}": ("droop", curve) for curve in CURVES}
_CHOICES: _Choices = {**{name: (name, None) for name in ALL_CONTROLLERS}, **_CURVES}
_ALONE = ("none", "droop:vde4105", "droop:ieee1547", "droop:as4777", "droop")
USUAL_COUNT = len(_ALONE) + 2


def checked(asked: Sequence[str]) -> list[str]:
    if unknown := [name for name in asked if name not in _CHOICES]:
        allowed = ", ".join(_CHOICES)
        problems = [Problem("", f"{name!r} is not allowed: choose from {allowed}") for name in unknown]
        raise InputError("--controller", problems)
    return in_order(asked)


def in_order(names: Collection[str]) -> list[str]:
    """From the simplest to the most able."""
    return [name for name in dict.fromkeys([*_ALONE, *_CURVES, *_CHOICES]) if name in names]


def usual(scenario: Scenario) -> list[str]:
    """No control, the grid codes' curves and the scenario's own, and the coordination that suits the grid."""
    if len(scenario.inverters) > DENSE_INVERTERS_MAX:
        return list(_ALONE)
    is_street = scenario.is_beyond_vars
    if reduce_grid(scenario, with_phases=is_street).radial:
        return [*_ALONE, *["sweep"] * (not is_street), "newton"]
    return [*_ALONE, *["paper"] * (not is_street), "central"]


def with_choice(scenario: Scenario, name: str) -> Scenario:
    controller, curve = _CHOICES[name]
    droop = DroopSettings(curve=curve) if curve else scenario.control.droop
    control = scenario.control.model_copy(update={"controller": controller, "droop": droop})
    return replace(scenario, control=control)
