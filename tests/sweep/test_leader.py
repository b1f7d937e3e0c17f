from edge_agent._controllers.sweep.leader import CYCLES_MAX, Leader
from edge_agent._controllers.sweep.messages import Tally


def verdicts_of_a_step(tally, cycle_s=0.0):
    leader, verdicts = Leader(period_s=10), []
    leader.begin(0)
    while not verdicts or verdicts[-1].stride is None:
        verdicts.append(leader.judge(tally, noise_pu=0, now_s=cycle_s * (len(verdicts) + 1)))
    return verdicts


def test_cycles_fit_into_a_third_of_the_period_but_there_is_always_one():
    unconverged = Tally(change_pu=0.01)
    assert [len(verdicts_of_a_step(unconverged, cycle_s)) for cycle_s in (0, 1, 20)] == [CYCLES_MAX, 3, 1]


def test_multipliers_that_are_worse_than_none_are_dropped_and_the_steps_get_careful():
    verdicts = verdicts_of_a_step(Tally(change_pu=0.01, weight=100, relief=1, dual=-5))
    assert verdicts[0].forget
    assert verdicts[-1].saturated_share == 1


def test_nobody_moves_on_a_cycle_that_lost_an_agent():
    assert verdicts_of_a_step(Tally(broken=True))[-1].stride == 0
