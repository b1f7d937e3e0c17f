"""One inverter, through blocking calls: sample it, set it, hand it back."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from edge_agent._core import Limits, Obedience, Reading, Setpoint, VoltageSpan, misfit
from edge_agent._drivers.sunspec.connection import DeviceError
from edge_agent._drivers.sunspec.control import Lever
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import LIMIT_CONTROLS, VAR_CONTROLS
from edge_agent._drivers.sunspec.offers import Offer
from edge_agent._drivers.sunspec.ratings import Ratings, read_ratings
from edge_agent._drivers.sunspec.readout import Measurement, measure, to_reading, why_unmeasured
from edge_agent._drivers.sunspec.session import Session
from edge_agent._drivers.sunspec.standing_limit import StandingLimit
from edge_agent._drivers.sunspec.writer import Writer
from edge_agent._settings import SunSpecDriverConfig

SAMPLES_PER_PERIOD = 5
_DUSK_W = 50
_FROZEN_SAMPLES = 3 * SAMPLES_PER_PERIOD
# A limit that lapses needs enable written again. So 100 % is renewed this often first, as clouds pass.
_LINGER_RENEWALS = 90


class Inverter:
    """Each call raises `DeviceError` if the device fails it; the next call then starts afresh."""

    def __init__(self, config: SunSpecDriverConfig, limits: Limits) -> None:
        self.asleep = False
        self._config = config
        self.session = Session(config)
        writer = Writer(config.write_function)
        self._vars = Lever("reactive set-point", VAR_CONTROLS, config, writer)
        self._limit = Lever("limit on active power", LIMIT_CONTROLS, config, writer)
        wanted = {self._limit: limits.curtail, self._vars: limits.q_min_kvar < limits.q_max_kvar}
        self._levers = [lever for lever, is_wanted in wanted.items() if is_wanted and not config.watch_only]
        self._reviewed: tuple[Device, Ratings] | None = None
        self._measured: Measurement | None = None
        self._samples = 0
        self._voltage: VoltageSpan | None = None
        self._voltage_moved_at = -math.inf  # In samples.
        self._obedience = Obedience(limits.size_kw)
        self._standing_limit = StandingLimit()
        self._limit_kw: float | None = None
        self._linger = 0
        self._has_revived = False

    @property
    def holding(self) -> bool:
        return self._vars.holding or self._limit.holding

    @property
    def obstacle(self) -> str | None:
        """Why it is not controlled as its configuration asks."""
        measured = self._measured
        if measured and measured.idle_state == "fault":
            return "reports a fault of its own"
        if measured and measured.voltage and (doubt := misfit(measured.voltage, self._config.nominal_v)):
            return doubt
        if self._limit.obstacle:
            return self._limit.obstacle
        if self._vars.is_absent and self._limit.offer:
            return None  # Most home inverters are like this, and lack nothing that they need.
        if self._vars.offer and not self._takes_vars:
            return "does not report its reactive power, so it is asked for none"
        return self._vars.obstacle

    def sample(self) -> Reading | None:
        """Read the device. None means that it tells no voltage that can be used."""
        self._samples += 1
        self.session.count_sample(lacking=self.asleep or any(lever.obstacle for lever in self._levers))
        try:
            measured = self._measure()
        except DeviceError:
            self.asleep = self.asleep or self._is_at_dusk  # Many fall silent with the sun, or refuse all.
            raise
        config = self._config
        is_frozen = self._is_frozen(measured)
        if measured.voltage is None or is_frozen or misfit(measured.voltage, config.nominal_v):
            return None
        reading = to_reading(measured, measured.voltage, config, 1, config.measured_q_sign or config.q_sign)
        if measured.idle_state or self._reviewed is None:
            return reading
        ratings = self._reviewed[1]
        low_var, high_var = ratings.var_absorb, ratings.var_inject
        if self._limit.offer and not self._takes_vars:
            low_var = high_var = 0
        return reading._replace(
            enabled=self._takes_vars or self._limit.offer is not None,
            q_min_kvar=None if low_var is None else 0 - low_var / 1000,
            q_max_kvar=None if high_var is None else high_var / 1000,
            takes_limit=self._limit.offer is not None,
        )

    def apply(self, setpoint: Setpoint, valid_for_s: float) -> None:
        # The limit goes first, as it may have to make room for the vars.
        _do_all(
            partial(self._apply_limit, setpoint.limit_kw, valid_for_s),
            partial(self._apply_vars, setpoint.q_kvar, valid_for_s),
        )

    def hand_back(self) -> None:
        self._limit_kw, self._linger = None, 0
        _do_all(*(partial(self._hand_back, lever) for lever in self._levers if lever.holding))

    @property
    def _takes_vars(self) -> bool:
        return self._vars.offer is not None and not (self._measured and self._measured.q_var is None)

    @property
    def _is_at_dusk(self) -> bool:
        last = self._measured
        if last is None or last.idle_state or last.p_w is None or self._limit_kw is not None:
            return False
        return abs(last.p_w) < _DUSK_W

    def _is_frozen(self, measured: Measurement) -> bool:
        """A logger may go on serving the last voltage of an inverter that is off."""
        if self._voltage not in (None, measured.voltage):
            self._voltage_moved_at = self._samples
        self._voltage = measured.voltage
        is_off = measured.idle_state in ("off", "sleeping", "asleep")
        return is_off and self._samples - self._voltage_moved_at > _FROZEN_SAMPLES

    def _measure(self) -> Measurement:
        with self.session.device() as device:
            measured = measure(device)
            if measured is None:
                raise DeviceError(why_unmeasured(device))
            was_asleep, self.asleep = self.asleep, measured.idle_state not in (None, "fault")
            self._measured = None if measured.flaw and not measured.idle_state else measured
            if self._measured is None:
                raise DeviceError(measured.flaw)
            if measured.idle_state:
                self._reviewed = None  # At night the ratings may be blank, and by morning different.
            elif not self._is_reviewed(device) or self._samples % SAMPLES_PER_PERIOD == 0:
                self._review(device)
            if was_asleep and not self.asleep:
                self.session.forget()  # It may have shown less at night.
        # Also while it is idle: a limit of zero may be what keeps it so. If this fails, so will `apply`.
        for lever in self._levers:
            if lever.may_have_leftovers and (measured.idle_state or not lever.is_absent):
                with suppress(DeviceError):
                    self._lift_leftovers(lever)
        return measured

    def _lift_leftovers(self, lever: Lever) -> None:
        with self.session.device() as device:
            if lever is self._limit:
                self._respect_standing_limit(device, self._reviewed[1].w_max if self._reviewed else None)
            lever.lift_leftovers(device)

    def _respect_standing_limit(self, device: Device, w_max: float | None) -> None:
        # With accept_no_revert, a limit without a timer may well be an earlier run's.
        if self._limit not in self._levers or self._limit.holding or self._config.accept_no_revert:
            return
        p_w = self._measured.p_w if self._measured else None
        p_percent = 100 * p_w / w_max if p_w is not None and w_max else None
        if obstacle := self._standing_limit.find(device, p_percent):
            self._limit.stand_aside(obstacle)

    def _is_reviewed(self, device: Device) -> bool:
        return self._reviewed is not None and self._reviewed[0] is device

    def _review(self, device: Device) -> Ratings:
        charging = self._measured is not None and (self._measured.p_w or 0) < 0
        ratings = read_ratings(device, self._config, charging=charging)
        for lever in self._levers:
            lever.choose(device, ratings)
        self._respect_standing_limit(device, ratings.w_max)
        self._reviewed = device, ratings
        return ratings

    def _set(
        self,
        lever: Lever,
        value_for: Callable[[Offer, Ratings], float],
        timer_s: int,
        *,
        afresh: bool = False,
    ) -> None:
        with self.session.device() as device:
            ratings = (
                self._reviewed[1] if self._reviewed and self._is_reviewed(device) else self._review(device)
            )
            while (offer := lever.offer) and not lever.apply(
                device, offer, value_for(offer, ratings), timer_s, afresh=afresh
            ):
                ratings = self._review(device)

    def _apply_vars(self, q_kvar: float, valid_for_s: float) -> None:
        def value_for(offer: Offer, ratings: Ratings) -> float:
            if offer.method.basis == "vars":
                return self._config.q_sign * 1000 * q_kvar
            return self._config.q_sign * self._percent(q_kvar, ratings.whole(offer.method.basis, q_kvar))

        if self._vars in self._levers and (self._takes_vars or self._measured is None):
            self._set(self._vars, value_for, math.ceil(valid_for_s))

    def _apply_limit(self, limit_kw: float | None, valid_for_s: float) -> None:
        def value_for(offer: Offer, ratings: Ratings) -> float:
            return (
                offer.control.neutral if limit_kw is None else self._percent(max(0, limit_kw), ratings.w_max)
            )

        if self._limit not in self._levers:
            return
        if limit_kw is None and not self._linger:
            if self._limit.may_have_leftovers:
                self._lift_leftovers(self._limit)
            return
        afresh = self._has_lapsed()
        if limit_kw is not None:
            self._linger = _LINGER_RENEWALS
        # Rounded down, so that the owner has full power again no later than was promised.
        self._set(self._limit, value_for, max(1, math.floor(valid_for_s)), afresh=afresh)
        self._limit_kw = limit_kw
        self._linger -= 1
        if not self._linger and self._limit.offer:
            self._limit.let_go()

    def _has_lapsed(self) -> bool:
        """KACO's limit lapses while it reads as enabled. True once each time that the power shows this."""
        if self._measured and self._measured.p_w is not None:
            self._obedience.judge(self._limit_kw, self._measured.p_w / 1000)
        is_news = self._obedience.doubted and not self._has_revived
        self._has_revived = self._obedience.doubted
        return is_news

    def _hand_back(self, lever: Lever) -> None:
        with self.session.device() as device:
            lever.hand_back(device)

    def _percent(self, kilo: float, whole: float | None) -> float:
        percent = min(max(100 * 1000 * kilo / whole, -100), 100) if whole else 0
        return round(percent) if self._config.whole_percent else percent


def _do_all(*actions: Callable[[], None]) -> None:
    """One that fails does not cost the others their turn."""
    faults = []
    for action in actions:
        try:
            action()
        except DeviceError as fault:
            faults.append(fault)
    if faults:
        raise faults[0]
