"""An agent judges its limit on active power by what the inverter then gives."""

from support.wiring import Bench, agent_config

from edge_agent import Reading

PROBLEM = "the inverter's active power stays above its limit"


def on_its_curve():
    limits = {"q_min_kvar": 0, "q_max_kvar": 0, "curtail": True, "peak_kw": 10}
    return Bench([agent_config("a", "droop", limits=limits, droop={"curve": "band"})])


def problems_while_giving(powers_kw):
    """Far above the band, where the local curve asks for no power at all."""
    bench = on_its_curve()
    problems = []
    for p_kw in powers_kw:
        bench.readings["a"] = Reading(1.09, p_kw, 0)
        bench.run(1)
        problems.append(PROBLEM in bench.agents["a"].status(bench.now_s).problems)
    return problems


def test_a_deaf_inverter_is_reported_until_it_obeys():
    problems = problems_while_giving([9] * 20 + [0] * 3)
    assert (problems[3], problems[19], problems[-1]) == (False, True, False)


def test_a_slow_ramp_is_no_disobedience():
    assert not any(problems_while_giving([9 - period / 2 for period in range(18)]))


def test_an_inverter_that_cannot_go_as_low_as_asked_is_not_held_there_once_the_voltage_has_fallen():
    bench = on_its_curve()
    for v_pu in [1.09] * 30 + [1.0] * 100:
        limit_kw = bench.agents["a"].status(bench.now_s).limit_kw
        bench.readings["a"] = Reading(v_pu, 9 if limit_kw is None else min(max(limit_kw, 2), 9), 0)
        bench.run(1)
    assert bench.readings["a"].p_kw == 9
