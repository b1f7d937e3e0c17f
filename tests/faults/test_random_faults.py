"""`SEEDS=0:2000 pytest tests/faults/test_random_faults.py` runs more, and `SEEDS=17:18` replays one."""

import os

import pytest
from support.chaos import play
from support.street_chaos import play_street

# These are promised in docs/faults.md. `paper` is slow, and winds up while the faults last.
RECOVERY_STEPS = {"sweep": 15, "paper": 100, "newton": 15}
RELEASE_STEPS = 15


def seeds(usual):
    return range(*map(int, os.environ.get("SEEDS", usual).split(":")))


@pytest.mark.parametrize("seed", seeds("0:30"))
def test_setpoints_stay_safe_and_the_optimum_returns(seed):
    controller, steps = play(seed)
    assert steps <= RECOVERY_STEPS[controller]


@pytest.mark.parametrize("seed", seeds("0:24"))
def test_newton_stays_safe_recovers_and_lifts_its_limits_with_their_cause(seed):
    outcome = play_street(seed)
    assert outcome.recovery_steps <= RECOVERY_STEPS["newton"]
    assert outcome.release_steps <= RELEASE_STEPS
