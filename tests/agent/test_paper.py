import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.oracles import nearest_in_box, subtree_matrix
from support.wiring import Bench, agent_config, pair


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(2, 4))
def test_the_inner_loop_solves_the_quadratic_program(seed, size):
    rng = np.random.default_rng(seed)
    parents = [int(rng.integers(-1, node)) for node in range(size)]
    root_x = np.sqrt(rng.uniform(0.05, 0.1, size))[:, None] * subtree_matrix(parents)
    g = np.linalg.inv(root_x.T @ root_x).round(9)
    low, high = -rng.uniform(0, 4, size), rng.uniform(0, 4, size)
    v_pu = rng.uniform(0.88, 1.12, size)
    gains = {"alpha": 100, "gamma": 1 / np.linalg.eigvalsh(g)[-1], "rounds": 500}
    bench = Bench(
        agent_config(
            str(i),
            limits={"q_min_kvar": low[i], "q_max_kvar": high[i]},
            paper=gains
            | {"g_self": g[i, i], "neighbours": {str(j): g[i, j] for j in np.flatnonzero(g[i]) if j != i}},
        )
        for i in range(size)
    )
    bench.v_pu = {str(i): float(v) for i, v in enumerate(v_pu)}
    bench.run(1.2)

    multipliers = 100 * (np.clip(v_pu, 0.95, 1.05) - v_pu)  # Equation 4, from zero.
    expected = nearest_in_box(root_x, multipliers, low, high)
    assert [bench.q_kvar(str(i)) for i in range(size)] == pytest.approx(expected, abs=1e-4)


def test_each_round_sends_mu_once_with_its_step_and_round():
    bench = pair()
    bench.run(2.2)
    bodies = [json.loads(payload) for sender, _, payload in bench.sent if sender == "a" and b"mu_" in payload]
    assert [(body["step"], body["round"]) for body in bodies] == [(s, r) for s in (1, 2) for r in (0, 1, 2)]
    assert all({"format", "mu_min", "mu_max"} <= body.keys() for body in bodies)


def test_a_neighbour_that_acknowledges_but_never_answers_only_costs_the_deadline():
    bench = pair()
    bench.v_pu["a"] = 1.06
    bench.run(0.4)
    bench.tamper = lambda sender, payload: [
        payload.replace(b'"round":', b'"round":9') if sender == "b" else payload
    ]
    bench.run(4)
    assert bench.agents["a"].step >= 3


def test_a_restarted_agent_adopts_its_neighbours_step():
    bench = pair()
    bench.run(20)
    bench.boot("b")
    bench.run(3)
    steps = {sender: json.loads(payload)["step"] for sender, _, payload in bench.sent if b"mu_" in payload}
    assert steps["a"] == steps["b"] > 20
