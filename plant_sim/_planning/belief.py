"""What the agents are told, where a scenario's `[imperfections]` make that differ from the truth."""

import random

from plant_sim._model import Scenario


def belief_factors(scenario: Scenario, count: int) -> list[float]:
    """What each of `count` impedances is multiplied by: `x_scale`, and its own draw of `x_error`."""
    flaws = scenario.imperfections
    generator = random.Random(f"reactances {flaws.seed}")
    return [flaws.x_scale * (1 + generator.uniform(-flaws.x_error, flaws.x_error)) for _ in range(count)]
