"""`newton` from its bundles: real processes, Mosquitto with TLS and the ACL, and SunSpec devices."""

from dataclasses import replace

import pytest
from support.unequal_streets import street

from benchmarks.bundles import deployed
from plant_sim._optimum import breaches, find_optimum
from plant_sim._physics import Plant

pytestmark = pytest.mark.live


def test_an_unequal_street_comes_to_hold_its_phases_and_its_rating_at_the_least_cost():
    control = {"controller": "newton", "sharing": "least", "period_s": 1}
    scenario = replace(street(0, 4, pv=0.8, rating_a=65, control=control), duration_s=90)
    plant = Plant(scenario)
    before, optimum = breaches(scenario, plant.state()), find_optimum(plant)
    assert before.voltage.excess > 0.02 and before.overload > 0.2
    assert optimum.breaches.voltage.past > -1e-4 and optimum.breaches.loading.past > -1e-3  # Both bind.

    def is_settled(frame):
        found = breaches(scenario, frame.state)
        lost_kw = optimum.state.p_kw.sum() - frame.state.p_kw.sum()
        is_within = found.voltage.excess < 0.001 and found.overload < 0.01
        return is_within and lost_kw < 0.02 * frame.state.available_kw.sum() and "local" not in frame.modes

    with deployed(scenario) as running:
        steady = 0
        for frame in running.plant.play():
            steady = steady + 1 if is_settled(frame) else 0
            if steady == 3:
                return
    pytest.fail(f"it ends at {breaches(scenario, frame.state)} with {frame.state.p_kw} kW")
