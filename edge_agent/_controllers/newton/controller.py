"""Newton's part in the tree's conversation: a survey up and down, then passes until a verdict."""

from typing import Any

from edge_agent._controllers.base import Ports
from edge_agent._controllers.newton import policy
from edge_agent._controllers.newton.cables import LocalTree, Vector
from edge_agent._controllers.newton.config import NewtonConfig
from edge_agent._controllers.newton.leader import GoOn, Leader
from edge_agent._controllers.newton.messages import (
    MESSAGES,
    Message,
    Offer,
    PassDown,
    PassUp,
    Restart,
    SurveyDown,
    SurveyUp,
    Verdict,
    check_sizes,
    pack,
    rounded,
    unpack,
)
from edge_agent._controllers.newton.model import ModelCheck
from edge_agent._controllers.newton.plan import Leap, Plan, Standing, standings
from edge_agent._controllers.newton.problem import VOLTAGE_UNIT_PU
from edge_agent._controllers.newton.sampling import Sample, Sampler
from edge_agent._controllers.newton.situation import Situation
from edge_agent._controllers.newton.solver import Start
from edge_agent._controllers.newton.springs import bounded
from edge_agent._controllers.newton.tally import Tally, merge, severity
from edge_agent._controllers.tree.conversation import Step, TreeController
from edge_agent._controllers.tree.family import Family
from edge_agent._controllers.tree.messages import Leg, wire
from edge_agent._core import Reading
from edge_agent._wire import PHASES, Shortfall

SURVEY_DIGITS = 5
STIRRED_PU = 0.001
MORE_SPARE = 0.1  # Of the size. At rest, so much more than was surveyed is worth another survey.

_Step = Step[LocalTree]


class Newton(TreeController[LocalTree]):
    # Of the step under way, or else of the last. Its beginning and its survey set them.
    _reading: Reading | None
    _sample: Sample | None
    _moved: Vector
    _moved_flows: list[Vector]
    _spare_flows: list[Vector]
    _company: set[str]  # The children that answered last.
    _plan: Plan
    _has_passed: bool

    def __init__(self, config: NewtonConfig, ports: Ports, now_s: float) -> None:
        self._config = config
        self._leader = Leader(ports.period_s)
        family = Family(ports.name, config, LocalTree, ports.links, now_s, {"phases": float(config.phases)})
        super().__init__(family, self._leader.pace, ports, now_s)
        self._sampler = Sampler(config, ports.terminal, ports.period_s)
        self._model = ModelCheck(self._sampler, ports.period_s)
        self._scale = 1.0
        self._spare_kw = 0.0
        self._keeps_margin = False
        self._last_plan: Plan | None = None
        self._last_shifts_pu: dict[int, float] = {}

    def decode(self, payload: bytes) -> Message:
        message = MESSAGES.validate_json(payload)
        check_sizes(message, self._config.phases)
        return message

    def _needs_step(self, now_s: float) -> bool:
        reading = self._ports.terminal.latest(now_s)
        if reading is None:
            return False
        more_spare_kw = self._sampler.sun(reading, now_s).spare_kw - self._spare_kw
        if more_spare_kw > MORE_SPARE * self._ports.terminal.limits.size_kw:
            return True
        limits = standings(self._sampler.watched(self._sampler.voltages(reading), reading), self._plan.leap)
        return any(own.excess > 0 or own.room < 1 for own in limits)

    def _lead(self, now_s: float) -> None:
        self._leader.begin(now_s, self._scale, cut_off=not self._family.tree.hangs_on_source)

    def _on_begin(self, step: _Step, settled_s: float, now_s: float) -> type[Leg]:
        self._reading = self._ports.terminal.latest(now_s)
        self._sample = self._sampler.sample(settled_s, now_s)
        self._moved = self._model.take(self._sample)
        self._spare_kw = self._sample.sun.spare_kw if self._sample else 0.0
        return SurveyUp

    def _on_children(self, step: _Step, answers: dict[str, Any], now_s: float) -> None:
        if step.awaiting is SurveyUp:
            self._survey_up(step, answers, now_s)
        else:
            self._pass_up(step, answers, now_s)

    def _on_parent(self, step: _Step, leg: SurveyDown | PassDown, now_s: float) -> None:
        self._scale = leg.scale
        if isinstance(leg, SurveyDown):
            self._survey_down(step, leg.moved, leg.spare, leg.start, now_s)
        elif leg.offer:
            self._pass_down(step, leg.offer, now_s)
        elif leg.restart:
            self._restart(step, leg.restart, now_s)
        elif leg.verdict:
            self._conclude(step, leg.verdict, now_s)

    def _survey_up(self, step: _Step, ups: dict[str, SurveyUp], now_s: float) -> None:
        spare = [power * share for power in (self._spare_kw, 0.0) for share in self._sampler.shares]
        self._moved_flows = step.tree.flows(self._moved, {child: up.moved for child, up in ups.items()})
        self._spare_flows = step.tree.flows(spare, {child: up.spare for child, up in ups.items()})
        self._company = set(ups)
        stirred = self._is_stirred(self._sample) or any(up.stirred for up in ups.values())
        if step.parent is None:
            self._survey_down(step, None, None, self._leader.start(stirred=stirred, now_s=now_s), now_s)
            return
        leg = SurveyUp(
            kind="survey-up",
            step=step.parent_number,
            moved=rounded(self._moved_flows[0], SURVEY_DIGITS),
            spare=rounded(self._spare_flows[0], SURVEY_DIGITS),
            stirred=stirred,
        )
        self._tell_parent(step, leg, now_s, then=SurveyDown)

    def _is_stirred(self, sample: Sample | None) -> bool:
        if not (sample and self._last_plan):
            return False
        pairs = zip(sample.v_pu, self._last_plan.solver.voltages.values(), strict=False)
        return any(abs(v_pu - planned.point[0]) > STIRRED_PU + 3 * sample.error_pu for v_pu, planned in pairs)

    def _survey_down(
        self, step: _Step, moved: Vector | None, spare: Vector | None, start: Start, now_s: float
    ) -> None:
        tree = step.tree
        moved_rises = tree.summed_rises(moved, self._moved_flows)
        spare_rises = tree.summed_rises(spare, self._spare_flows)
        sample = self._model.compare(moved_rises[-1], self._scale, tree)
        self.misfit = self._model.misfit
        situation = Situation(self._config.typical_kw)
        if sample and self._reading:
            situation = self._sampler.situation(sample, self._reading)
        leap = Leap([rise * self._scale * VOLTAGE_UNIT_PU for rise in spare_rises[-1]], self._spare_flows[-1])
        self._plan = Plan(tree, situation, leap, self._last_plan, leading=step.parent is None)
        if self._keeps_margin:
            self._plan.keep_margin(policy.MARGIN_PU)
        self._plan.start(start)
        self._has_passed = False
        legs = {
            child: SurveyDown(
                kind="survey-down",
                step=step.number,
                moved=rounded(moved_rises[tree.node_of[child]], SURVEY_DIGITS),
                spare=rounded(spare_rises[tree.node_of[child]], SURVEY_DIGITS),
                start=start,
                scale=self._scale,
            )
            for child in step.children
        }
        self._tell_children(step, legs, now_s, then=PassUp)

    def _pass_up(self, step: _Step, ups: dict[str, PassUp], now_s: float) -> None:
        tally = merge(
            [self._own_tally(lost_child=self._company != set(ups)), *(up.tally for up in ups.values())]
        )
        self._company = set(ups)
        responses = {child: unpack(up.response, self._config.phases) for child, up in ups.items()}
        response = self._plan.solver.up(responses, self._scale)
        hoped = self._plan.hope.up(self._plan.hoped_flow, {child: up.hoped for child, up in ups.items()})
        if step.parent is not None:
            leg = PassUp(
                kind="pass-up",
                step=step.parent_number,
                response=pack(response),
                tally=tally,
                hoped=rounded(hoped, SURVEY_DIGITS),
            )
            self._tell_parent(step, leg, now_s, then=PassDown)
            return
        word = self._leader.judge(tally, now_s)
        self._scale = self._leader.scale.factor
        if isinstance(word, GoOn):
            zeros = [0.0] * self._config.phases  # Nothing has a price at the source, and nothing moves it.
            self._pass_down(step, Offer(values=3 * zeros, barrier=word.barrier, for_ratings=zeros), now_s)
        elif isinstance(word, Restart):
            self._restart(step, word, now_s)
        else:
            self._conclude(step, word, now_s)

    def _pass_down(self, step: _Step, offer: Offer, now_s: float) -> None:
        offers = self._plan.solver.down(offer.values, offer.barrier)
        hoped = self._plan.hope.down(offer.hoped, self._scale)
        self._has_passed = True
        below_own_bus = self._plan.note_prices(offer.for_ratings)
        legs = {}
        for child, values in offers.items():
            node = step.tree.node_of[child]
            is_below = node == len(step.tree.nodes) - 1
            onward = Offer(
                values=rounded(values),
                barrier=offer.barrier,
                for_ratings=rounded(below_own_bus if is_below else offer.for_ratings, 3),
                hoped=rounded(hoped[node], SURVEY_DIGITS),
            )
            legs[child] = self._leg(step, offer=onward)
        self._tell_children(step, legs, now_s, then=PassUp)

    def _restart(self, step: _Step, restart: Restart, now_s: float) -> None:
        self._plan.restart(restart)
        legs = dict.fromkeys(step.children, self._leg(step, restart=restart))
        self._tell_children(step, legs, now_s, then=PassUp)

    def _conclude(self, step: _Step, verdict: Verdict, now_s: float) -> None:
        self._end(
            step, dict.fromkeys(step.children, self._leg(step, verdict=verdict)), now_s, rest=verdict.rest
        )
        plan = self._last_plan = self._plan
        self._last_shifts_pu = plan.shifts_pu() if self._has_passed else {}
        setpoint = plan.setpoint(verdict, self._ports.terminal.requested, self._spare_kw)
        self.shortfall, self.limited_for = verdict.shortfall, plan.limited_for
        self._keeps_margin = verdict.margin
        self._ports.decide(setpoint, now_s)

    def _leg(self, step: _Step, **word: Any) -> PassDown:
        return PassDown(kind="pass-down", step=step.number, scale=self._scale, **word)

    def _own_tally(self, *, lost_child: bool) -> Tally:
        plan, fit = self._plan, self._model.fit
        weight, gap, backlash, unsettled = plan.solver.progress
        limits = plan.standings() if self._has_passed else list(standings(plan.situation, plan.leap))
        tightest = min(limits, key=lambda own: own.room, default=None)
        shortfalls = [self._shortfall(own) for own in limits if own.is_broken]
        before, shifts = self._last_shifts_pu, plan.shifts_pu()
        curtailed_for = plan.curtailed_for
        is_acting = not self._has_passed and self._is_acting()
        return Tally(
            weight=wire(weight),
            gap=wire(gap),
            backlash=wire(backlash),
            unsettled=unsettled or lost_child,
            busy=is_acting or any(own.is_near for own in limits),
            room=wire(tightest.room, 3) if tightest else policy.ROOM_MAX,
            tightest=tightest.kind if tightest else "voltage",
            worst=max(shortfalls, key=severity, default=None),
            leans_on_hope=self._has_passed and plan.leans_on_hope,
            top_price=wire(plan.top_price, 3),
            curtailed_for=None if curtailed_for is None else wire(curtailed_for, 3),
            swing=wire(sum(shift * shifts.get(phase, 0.0) for phase, shift in before.items())),
            swing_norm=wire(sum(shift * shift for shift in before.values())),
            cross=wire(fit.cross),
            predicted=wire(fit.predicted),
            measured=wire(fit.measured),
            largest_pu=wire(fit.largest_pu, 3),
            misfit=self.misfit is not None,
        )

    def _is_acting(self) -> bool:
        box = self._plan.situation.inverter
        if box is None or self._sample is None:
            return False
        if policy.is_gaining(box.p_kw, box.p_max_kw, box.size_kw):
            return True
        terminal = self._ports.terminal
        return terminal.requested.q_kvar != 0 or terminal.limited_share(self._sample.taken_s) is not None

    def _shortfall(self, limit: Standing) -> Shortfall:
        place, phase = self._ports.name, PHASES[limit.phase] if self._config.phases > 1 else None
        excess = wire(bounded(limit.excess, 0.0, 10.0), 4)
        if limit.kind == "rating":
            return Shortfall(place=place, phase=phase, by_pu=0.0, over_rating=excess)
        return Shortfall(place=place, phase=phase, by_pu=excess)
