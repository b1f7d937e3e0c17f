"""One step of a tree: the agents' own `Leader` judges the tallies that they would send it."""

import numpy as np

from edge_agent._controllers import newton, problem
from plant_sim._physics import Floats, Plant, Sensed
from plant_sim._run.fast.newton.model import ModelCheck
from plant_sim._run.fast.newton.plan import Leap, Plan, Standings
from plant_sim._run.fast.newton.sampling import Sample, Sampler
from plant_sim._run.fast.newton.street import Street
from plant_sim._run.fast.trees import Members, Tree

Tally = newton.tally.Tally
Verdict = newton.messages.Verdict


class NewtonTree(Tree):
    def __init__(self, plant: Plant, members: Members) -> None:
        period_s, flaws = plant.scenario.control.period_s, plant.scenario.imperfections
        self._leader = newton.leader.Leader(period_s)
        super().__init__(plant, members, self._leader.pace)
        self._name = members.configs[0].name
        self._street = Street(members)
        self._sampler = Sampler(members, self._street, self.terminals)
        self._model = ModelCheck(self._street, period_s, doubts_phases=flaws.wrong_phase > 0)
        self._plan: Plan | None = None
        self._spare_kw = np.zeros(members.inverter_count)
        self._last_shifts_pu = np.zeros(len(self._street.rises))
        self._keeps_margin = False

    def _note(self, sensed: Sensed) -> None:
        self._sampler.note(sensed)

    def _needs_step(self) -> bool:
        sampler, enough_kw = self._sampler, newton.controller.MORE_SPARE * self.terminals.size_kw
        if self._plan is None or (sampler.sun()[1] - self._spare_kw > enough_kw).any():
            return True
        limits = Standings(sampler.watched(sampler.latest_pu), self._plan.leap)
        return bool(limits.excess.max() > 0 or limits.room < 1)

    def _step(self, settled: int, now_s: float) -> tuple[Floats, Floats, bool]:
        leader, terminals = self._leader, self.terminals
        leader.begin(now_s, leader.scale.factor)
        sample = self._sampler.sample(settled, now_s)
        start = leader.start(stirred=self._is_stirred(sample), now_s=now_s)
        plan = self._plan = self._survey(sample)
        plan.start(start)
        verdict, has_passed = self._solve(plan, now_s)
        self._last_shifts_pu = has_passed * (plan.solver.v_pu - plan.watched.v_pu)
        self.is_infeasible, self._keeps_margin = verdict.shortfall is not None, verdict.margin
        has_limit = terminals.limit_kw < np.inf
        return *plan.setpoints(verdict, terminals.requested_kvar, has_limit, self._spare_kw), verdict.rest

    def _is_stirred(self, sample: Sample) -> bool:
        if self._plan is None:
            return False
        allowed_pu = newton.controller.STIRRED_PU + 3 * sample.error_pu[self._street.gauge_agents]
        return bool((np.abs(sample.v_pu - self._plan.solver.v_pu) > allowed_pu).any())

    def _survey(self, sample: Sample) -> Plan:
        street, sampler, scale = self._street, self._sampler, self._leader.scale.factor
        top_kw, self._spare_kw = sampler.sun()
        rises = street.rises[:, : len(top_kw)] @ self._spare_kw
        leap = Leap(rises * scale * problem.VOLTAGE_UNIT_PU, street.flows @ self._spare_kw)
        watched = sampler.watched(self._model.compare(sample, scale))
        plan = Plan(street, sampler.box(sample, top_kw), watched, leap, self._plan)
        if self._keeps_margin:
            plan.keep_margin(newton.policy.MARGIN_PU)
        return plan

    def _solve(self, plan: Plan, now_s: float) -> tuple[Verdict, bool]:
        """The last word, and whether it took any pass."""
        passes = 0
        tally = self._tally(plan, Standings(plan.watched, plan.leap), is_acting=self._is_acting(plan))
        while True:
            scale = self._leader.scale.factor  # A pass has come up before the leader learns another.
            word = self._leader.judge(tally, now_s)
            if isinstance(word, Verdict):
                return word, passes > 0
            if isinstance(word, newton.leader.GoOn):
                plan.note_hope(self._leader.scale.factor)
                plan.solver.take_pass(word.barrier, scale)
                passes += 1
            else:
                plan.restart(word)
            progress = plan.solver.progress
            may_end = newton.solver.is_solved(progress) or passes >= newton.leader.PASSES_MAX
            tally = self._tally(plan, plan.standings()) if may_end else Tally(**progress._asdict())

    def _tally(self, plan: Plan, limits: Standings, *, is_acting: bool = False) -> Tally:
        """Where a limit is broken only matters to a dashboard."""
        worst, before_pu = limits.worst(self._name), self._last_shifts_pu
        return Tally(
            **plan.solver.progress._asdict(),
            **self._model.fit._asdict(),
            busy=is_acting or bool(limits.is_near.any()),
            room=limits.room,
            worst=worst,
            leans_on_hope=plan.leans_on_hope,
            top_price=float(plan.prices.max()) if worst else 0.0,
            curtailed_for=plan.curtailed_for if worst else None,
            swing=float(before_pu @ (plan.solver.v_pu - plan.watched.v_pu)),
            swing_norm=float(before_pu @ before_pu),
            misfit=self._model.misfit,
        )

    def _is_acting(self, plan: Plan) -> bool:
        is_acting = (self.terminals.requested_kvar != 0) | self._sampler.is_limited()
        is_acting |= newton.policy.is_gaining(plan.box.powers[0], plan.box.high[0], plan.box.units[0])
        return bool((is_acting & plan.box.takes_part).any())
