import random
from math import inf, nextafter

from edge_agent._controllers.tree.messages import wire_all


def test_a_curves_numbers_are_rounded_as_their_text_would_be():
    generator = random.Random(0)
    plain = sorted(generator.uniform(-1, 1) * 10 ** generator.uniform(-14, 14) for _ in range(5000))
    ties = [float(f"{generator.randrange(10**11, 10**12)}5e-15") for _ in range(2000)]
    decades = [nextafter(10.0**power, side) for power in range(-12, 13) for side in (0, 10.0**power, inf)]
    values = [*plain, 0.0, *ties, *decades]
    assert wire_all(values) == [float(f"{value:.12g}") for value in values]


def test_a_curves_numbers_stay_within_what_a_neighbour_accepts():
    assert wire_all([0.5, inf, -1e300]) == [0.5, 1e18, -1e18]
