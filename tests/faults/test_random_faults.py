"""`SEEDS=0:2000 pytest tests/faults/test_random_faults.py` runs more, and `SEEDS=17:18` replays one."""

import os

import pytest
from support.chaos import play

# The first is promised in docs/faults.md. `paper` is slow, and winds up while the faults last.
RECOVERY_STEPS = {"sweep": 15, "paper": 100}


@pytest.mark.parametrize("seed", range(*map(int, os.environ.get("SEEDS", "0:30").split(":"))))
def test_setpoints_stay_safe_and_the_optimum_returns(seed):
    controller, steps = play(seed)
    assert steps <= RECOVERY_STEPS[controller]
