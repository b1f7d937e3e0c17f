"""Reads a feeder for a hosting study: at a `pv_scale` of 1, with PV, and without what only passes."""

import hashlib
import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from edge_agent._base import InputError
from peervolt._study.hosting.choices import usual
from peervolt._study.hosting.points import MANY, all_points
from peervolt._study.report.measures import always_in_the_sun, has_metered_rating
from plant_sim._input import load_scenario, some
from plant_sim._model import Imperfections, Scenario

_ADDED_PV = "grid.add_pv_kw=5"
# The steps of a run are limited, but this study takes none. It visits the rows of the profiles.
_LONG_PERIOD = "control.period_s=900"


class Feeder(NamedTuple):
    scenario: Scenario
    choices: list[str]
    notes: list[str]
    fingerprint: str  # Of all that was read, whichever file it stood in.


def read_feeder(
    reference: str, overrides: Sequence[str], asked: Sequence[str], _: Callable[[], object]
) -> Feeder:
    loaded, added = _load(reference, [*overrides, "grid.pv_scale=1"])
    scenario = _lasting(loaded)
    notes = [f"read with --set {text}, as {why}" for text, why in added.items()]
    if (scenario.events, scenario.imperfections) != (loaded.events, loaded.imperfections):
        notes.append("noise, lags and faults of links and gateways play no part")
    notes += [*_caveats(scenario), *loaded.warnings]
    return Feeder(scenario, list(asked) or usual(scenario), notes, _fingerprint(scenario))


def _caveats(scenario: Scenario) -> Iterator[str]:
    if steady := always_in_the_sun(scenario):
        yield f"these follow no profile, so their sun shines in full at every hour: {some(steady)}"
    if feeding := {load.name: -load.p_kw for load in scenario.loads if load.p_kw < 0}:
        fed_kw, names = sum(feeding.values()), some(list(feeding))
        yield f"what it hosts comes on top of {fed_kw:,.1f} kW that these loads feed in: {names}"
    is_rated = any(one.rating_from_kva > 0 or one.rating_to_kva > 0 for one in scenario.grid.branches)
    if not (is_rated or has_metered_rating(scenario)):
        yield "no cable or transformer has a rating, so none can stop it"
    if (count := len(all_points(scenario))) > MANY:
        yield f"of its {count:,} operating points, control settles on the hardest and a sample of the others"


def installed_kw(scenario: Scenario) -> float:
    return sum(max(inverter.p_kw, 0) for inverter in scenario.inverters)


def _load(reference: str, overrides: Sequence[str]) -> tuple[Scenario, dict[str, str]]:
    """Also the overrides that had to be added, each with its reason."""
    added: dict[str, str] = {}
    while True:
        try:
            scenario = load_scenario(reference, [*overrides, *added])
        except InputError as error:
            remedies = _remedies(error)
            if remedies.keys() <= added.keys():
                raise
            added |= remedies
            continue
        if installed_kw(scenario) or _ADDED_PV in added:
            return scenario, added
        added[_ADDED_PV] = "its inverters have no power"


def _remedies(error: InputError) -> dict[str, str]:
    remedies = {}
    for problem in error.problems:
        if problem.place == "inverters" and _ADDED_PV in problem.text:
            remedies[_ADDED_PV] = "it has no PV"
        if problem.place == "duration_s" and "control.period_s" in problem.text:
            remedies[_LONG_PERIOD] = "it is long"
    return remedies


def _lasting(scenario: Scenario) -> Scenario:
    """Wrong records stay, since control settles elsewhere with them."""
    records = scenario.imperfections.model_dump(include={"seed", "x_error", "x_scale", "wrong_phase"})
    return replace(
        scenario,
        events=tuple(one for one in scenario.events if one.device is not None or one.source_pu is not None),
        imperfections=Imperfections(**records),
        control=scenario.control.model_copy(update={"start_s": 0}),
    )


class _Repeatable(pickle.Pickler):
    """Gives equal things equal bytes in any process."""

    def persistent_id(self, item: object) -> str | None:
        return repr(sorted(map(repr, item))) if isinstance(item, set | frozenset) else None


def _fingerprint(scenario: Scenario) -> str:
    pickler = _Repeatable(written := io.BytesIO())
    pickler.fast = True  # Or it would tell apart two equal strings from the same one twice.
    pickler.dump(scenario)
    return hashlib.sha256(written.getbuffer()).hexdigest()
