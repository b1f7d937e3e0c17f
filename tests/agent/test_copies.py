"""One stream out of what two brokers bring."""

import pytest

from edge_agent._broker.copies import Copies, Whereabouts
from edge_agent._wire import Status


@pytest.mark.parametrize(
    ("arrivals", "passed"),
    [
        pytest.param("a1 b1 b2 a2", "1 2", id="the first copy counts"),
        pytest.param("a1 b1 a1 b1 b1 a1", "1 1 1", id="a steady value is news each time"),
        pytest.param("b1 b2 b3 a1 a2 a3 a4 b4", "1 2 3 4", id="a thawed broker's backlog is stale"),
        pytest.param("a1 a2 a3 b3 b4 b1", "1 2 3 4 1", id="what a broker missed is not held against it"),
        pytest.param("a1 a1 a1 a1 b1 b1 b1", "1 1 1 1 1 1", id="a steady value changes brokers"),
    ],
)
def test_each_message_passes_once(arrivals, passed):
    copies = Copies("ab")
    firsts = [
        value for way, value in arrivals.split() if copies.is_first(way, value.encode(), is_only_way=False)
    ]
    assert firsts == passed.split()


def test_a_last_will_counts_once_no_broker_has_the_agent():
    alive, will = (Status(agent="pv1", online=online).encode() for online in (True, False))
    whereabouts = Whereabouts()
    for way in "ab":
        assert not whereabouts.is_overruled(way, alive, retained=False)
    assert whereabouts.is_overruled("a", will, retained=False)
    assert not whereabouts.is_overruled("b", will, retained=False)


def test_a_newcomer_is_not_misled_by_the_will_on_a_broker_that_the_agent_cannot_reach():
    alive, will = (Status(agent="pv1", online=online).encode() for online in (True, False))
    whereabouts = Whereabouts()
    assert not whereabouts.is_overruled("a", alive, retained=True)
    assert whereabouts.is_overruled("b", will, retained=True)
