"""The agents' `ModelCheck`s: the model's predictions against what was measured, step by step."""

import numpy as np

from edge_agent._controllers import newton, problem
from plant_sim._physics import Floats
from plant_sim._run.fast.newton.sampling import Sample
from plant_sim._run.fast.newton.street import Street

policy = newton.policy


class ModelCheck:
    def __init__(self, street: Street, period_s: float, *, doubts_phases: bool) -> None:
        self.fit = policy.Fit()
        self._street, self._period_s = street, period_s
        self._before: Sample | None = None
        self._estimates_pu: Floats = np.empty(0)
        on_one_phase = (street.phase_counts == 1) & (doubts_phases and street.phases > 1)
        self._wirings = {
            agent: newton.wiring.Wiring(int(street.shares[agent].argmax()))
            for agent in on_one_phase.nonzero()[0].tolist()
        }

    @property
    def misfit(self) -> bool:
        return any(wiring.likeliest != wiring.recorded for wiring in self._wirings.values())

    def compare(self, now: Sample, scale: float) -> Floats:
        """The sample's voltages, steadied."""
        street, before, self._before = self._street, self._before, now
        if before is None or now.taken_s - before.taken_s >= newton.model.COMPARABLE * self._period_s:
            self.fit, self._estimates_pu = policy.Fit(), now.v_pu
            return now.v_pu
        highest_pu = (np.maximum.reduceat(sample.v_pu, street.first_gauges) for sample in (now, before))
        per_rise = 2 * problem.VOLTAGE_UNIT_PU / np.add(*highest_pu)
        moved = now.powers - before.powers
        predicted = per_rise[street.gauge_agents] * (street.rises @ moved.ravel())
        measured = now.v_pu - before.v_pu
        sums = predicted @ measured, predicted @ predicted, measured @ measured, np.abs(predicted).max()
        self.fit = policy.Fit(*map(float, sums))
        expected_pu = self._estimates_pu + scale * predicted
        steadied_pu: Floats = policy.blend(expected_pu, now.v_pu, now.error_pu[street.gauge_agents])
        self._estimates_pu = steadied_pu
        if self._wirings:
            self._check_phases(moved, per_rise, measured, now, scale)
        return steadied_pu

    def _check_phases(
        self, moved: Floats, per_rise: Floats, measured: Floats, now: Sample, scale: float
    ) -> None:
        street = self._street
        rises = street.rises_by_phase @ moved.ravel()
        for agent, wiring in self._wirings.items():
            by_phase = rises[:, agent]
            if agent < moved.shape[1]:  # On another phase, its own change of power would have been there too.
                own = moved[:, agent] @ street.own_rises(agent)
                by_phase = by_phase - own[:, wiring.recorded] + own.diagonal()
            disturbance = now.error_pu.item(agent), now.unrest_pu.item(agent)
            wiring.learn(
                (per_rise[agent] * by_phase).tolist(), measured.item(street.first_gauges[agent]), *disturbance
            )
            wiring.judge(scale)
