"""Expected values are the paper's, or those of an independent plain implementation of it."""

import json
from xml.etree import ElementTree

import pytest

from peervolt._reproduce import laboratory, publish, scalability


def _ours(experiment):
    return [figure.ours for figure in experiment.figures]


def test_lambda_follows_the_laboratorys_measurements():
    rms_kvar, lambda_kvar, battery_mu, pv2_mu = _ours(laboratory.multipliers())
    assert rms_kvar < 0.9
    assert lambda_kvar == pytest.approx(16.13, abs=0.15)
    assert (battery_mu, pv2_mu) == pytest.approx((0.470, 0.045), abs=0.01)


def test_droop_fails_and_pv1_works_against_the_others():
    _, battery_pu, battery_kvar, pv1_kvar, harm_pu = _ours(laboratory.droop())
    assert battery_pu == pytest.approx(1.0573, abs=1e-4)
    assert battery_kvar == pytest.approx(-8)
    assert pv1_kvar > 0 and harm_pu > 0


def test_the_inner_loop_shrinks_the_excess_as_in_the_laboratory():
    first_kvar, last_kvar, share_left, _ = _ours(laboratory.inner_loop())
    assert share_left == pytest.approx(1 - 0.005 * 19.1)
    assert first_kvar == pytest.approx(-8.176, abs=0.02)
    assert last_kvar == pytest.approx(-8.00128, abs=2e-4)


def test_only_the_papers_controller_winds_up():
    _, paper_min, central_min, sweep_min = _ours(laboratory.windup())
    assert paper_min > 2
    assert max(central_min, sweep_min) < 1


def test_more_nodes_cost_rounds_but_hardly_any_steps():
    rounds_3, steps_3, rounds_10, steps_10 = _ours(scalability.many_rounds([3, 10]))
    assert (steps_3, steps_10) == (37, 42)
    assert (rounds_3, rounds_10) == pytest.approx((52, 1214), rel=0.1)


def test_a_gamma_past_the_stable_range_is_reported_as_never_settling():
    assert scalability.settle(3, rounds=100, gamma=0.05).steps is None


def test_results_are_written_and_can_be_written_again(tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "experiments", lambda quick: {"inner_loop": laboratory.inner_loop})
    for _ in range(2):
        publish.reproduce(tmp_path, quick=True)
    figures = json.loads((tmp_path / "summary.json").read_text())["experiments"]["inner_loop"]
    assert figures["Share of its excess left by a round"]["paper"] == "0.9045"
    assert ElementTree.parse(tmp_path / "plots/inner-loop-battery.svg").getroot().tag.endswith("}svg")
    assert "The inner loop" in (tmp_path / "report.html").read_text()
