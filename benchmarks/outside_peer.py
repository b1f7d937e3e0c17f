"""grid-feedback-optimizer's gradient projection, with its default gains, steering our plant.

It is a central controller by other authors. It is no dependency: `pip install grid-feedback-optimizer`.
"""

from importlib import import_module
from importlib.util import find_spec

import numpy as np

from plant_sim._model import Scenario
from plant_sim._optimum import ac_slopes
from plant_sim._physics import Plant
from plant_sim._results import Recorder

_PACKAGE = "grid_feedback_optimizer"
_STEPS = 30

# It picks a plotting backend as it loads. Without a display that fails once pandapower has loaded pyplot.
INSTALLED = bool(find_spec(_PACKAGE) and import_module(_PACKAGE))


def steps_to_band(scenario: Scenario) -> int | None:
    """It gets the AC sensitivities, and may not curtail. It works in W and var."""
    data = import_module(f"{_PACKAGE}.models.solve_data")
    engine = import_module(f"{_PACKAGE}.engine.grad_proj_optimizer")
    plant, recorder = Plant(scenario), Recorder(scenario, _PACKAGE)
    state = plant.state()
    p_w, ones, no_flow = 1e3 * state.p_kw, np.ones(len(state.p_kw)), np.zeros(1)
    model = data.OptimizationModelData(
        **dict.fromkeys(("p_min", "p_max", "p_norm"), p_w),
        **dict.fromkeys(("c1_p", "c1_q", "q_norm"), 0 * ones),
        **dict.fromkeys(("s_inv", "pf_min"), np.full(len(ones), None)),
        c2_p=ones,
        c2_q=0.1 * ones,
        q_min=1e3 * state.q_min_kvar,
        q_max=1e3 * state.q_max_kvar,
        u_pu_min=scenario.v_min_pu * ones,
        u_pu_max=scenario.v_max_pu * ones,
        s_line=np.ones(1),  # One line that never carries anything: our controllers ignore loading too.
        s_transformer=np.zeros(0),
    )
    slopes = {f"d{flow}_line_d{power}": np.zeros((1, len(ones))) for flow in "PQ" for power in "pq"}
    slopes |= {"du_dp": np.diag(0 * ones), "du_dq": ac_slopes(plant, state) / 1e3}
    optimiser = engine.GradientProjectionOptimizer(model, slopes)
    for step in range(_STEPS):
        recorder.sample(step * scenario.control.period_s, state, (), ())
        measured = data.OptimizationInputs(
            u_pu_meas=state.v_pu,
            P_line_meas=no_flow,
            Q_line_meas=no_flow,
            p_gen_last=p_w,
            q_gen_last=1e3 * state.q_kvar,
        )
        state = plant.solve(optimiser.solve_problem(measured)[:, 1] / 1e3)
    return recorder.finish(link_messages=0, link_bytes=0).steps_to_band()
