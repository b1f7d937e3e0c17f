"""Reactive set-points through model 704 or 123, with as few writes as the device allows."""

import logging
import math
from typing import NamedTuple

from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.connection import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    DeviceError,
    RefusalError,
)
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import CONTROLS, Basis, Method
from edge_agent._drivers.sunspec.readout import Ratings
from edge_agent._settings import SunSpecDriverConfig

_RESCALE_ATTEMPTS_MAX = 3
_NO_TIMER = (
    "has no revert timer, so it would keep a set-point if the gateway died; "
    "it is only watched unless you set accept_no_revert = true"
)

_log = logging.getLogger(__name__)


class Offer(NamedTuple):
    """A method that the device implements."""

    model_id: int
    method: Method
    has_timer: bool


class UncontrollableError(DeviceError):
    """The device answers, but we cannot or may not control it."""


def offers(device: Device, ratings: Ratings) -> list[Offer]:
    """Every way to set reactive power that the device shows, best first. This only reads."""
    found = []
    for model_id, control in CONTROLS.items():
        if model_id not in device.headers:
            continue
        block = device.read(model_id)
        if block.get(control.enable) is None:
            continue
        for method in control.methods:
            has_basis = method.basis == "vars" or any(_basis_var(method.basis, ratings, q) for q in (1, -1))
            if has_basis and block.get(method.point) is not None:
                found.append(Offer(model_id, method, block.get(control.timer) is not None))
    return sorted(found, key=lambda offer: not offer.has_timer)


def _basis_var(basis: Basis, ratings: Ratings, q_var: float) -> float | None:
    """The vars in 100 %, for a set-point in the direction of `q_var`."""
    if basis == "var_max":
        wanted, other = (ratings.var_inject, ratings.var_absorb)[:: 1 if q_var >= 0 else -1]
        return other if wanted is None else wanted
    return {"w_max": ratings.w_max, "va_max": ratings.va_max, "var_available": ratings.var_available}[basis]


class Actuator:
    """Outlives connections, so that what it has learnt never costs the device another write.

    Mode, timer and enable may live in flash. They are written only where a read shows that the device
    has lost them, which also covers a restart that we did not notice.
    """

    def __init__(self, config: SunSpecDriverConfig) -> None:
        self._config = config
        self._rejected: set[tuple[int, Method]] = set()
        self._timers_kept: dict[tuple[int, int], float] = {}  # By model and the seconds that we asked for.
        self._held: Offer | None = None

    @property
    def holding(self) -> bool:
        """Whether a set-point of ours may be in force."""
        return self._held is not None

    def choose(self, device: Device, ratings: Ratings) -> Offer:
        config = self._config
        shown = [offer for offer in offers(device, ratings) if config.control_model in (None, offer.model_id)]
        if not shown:
            models = config.control_model or "123 or 704"
            raise UncontrollableError(
                f"offers no reactive set-point in model {models}, so it is only watched"
            )
        if config.write_function == 6:
            # Between the two halves of a 32-bit value, the device would act on a wild one.
            shown = [offer for offer in shown if offer.method.basis != "vars"]
            if not shown:
                raise UncontrollableError("has only a 32-bit set-point, which needs write_function = 16")
        shown = [offer for offer in shown if (offer.model_id, offer.method) not in self._rejected]
        if not shown:
            raise UncontrollableError("accepts none of its reactive power modes; is remote control allowed?")
        timerless = {model_id for (model_id, _), kept_s in self._timers_kept.items() if not kept_s}
        for offer in shown:
            if config.accept_no_revert or (offer.has_timer and offer.model_id not in timerless):
                return offer
        raise UncontrollableError(_NO_TIMER)

    def apply(self, device: Device, offer: Offer, ratings: Ratings, q_var: float, valid_for_s: float) -> bool:
        """False means that the offer has proved useless, and `choose` will not return it again."""
        try:
            block = self._arm(device, offer, math.ceil(valid_for_s))
            if block is None:
                return False
            self._held = offer  # Before the write: its reply may be lost although it took effect.
            block = self._write_value(
                device, block, offer.method.point, self._value(offer.method, ratings, q_var)
            )
            enable = CONTROLS[offer.model_id].enable
            if self._config.reenable or block.get(enable) != 1:
                self._write(device, block, enable, 1)
        except RefusalError as refusal:
            if refusal.code != ILLEGAL_FUNCTION:
                raise
            other = 6 if self._config.write_function == 16 else 16
            raise RefusalError(f"{refusal}; try write_function = {other}", refusal.code) from None
        return True

    def hand_back(self, device: Device) -> None:
        """Switch our control off, unless the device's timer has done so."""
        if self._held and self._held.model_id in device.headers:
            block = device.read(self._held.model_id)
            enable = CONTROLS[block.model_id].enable
            if block.get(enable) != 0:
                try:
                    self._write(device, block, self._held.method.point, 0)
                finally:
                    self._write(device, block, enable, 0)
        self._held = None

    def _arm(self, device: Device, offer: Offer, timer_s: int) -> Block | None:
        """Set timer and mode. Returns the model as last read, or None if the device will not have them."""
        control = CONTROLS[offer.model_id]
        block = device.read(offer.model_id)
        if (
            offer.has_timer
            and not self._arm_timer(device, block, timer_s)
            and not self._config.accept_no_revert
        ):
            return None
        # Left on, this would have the device go on with another fixed value after the timeout.
        if control.enable_after_revert and block.get(control.enable_after_revert) == 1:
            self._write(device, block, control.enable_after_revert, 0)
        if block.get(control.mode) in (offer.method.mode, None):
            return block
        if block.get(control.enable) == 1:  # Or the new mode would act on whatever value it finds.
            self._write(device, block, control.enable, 0)
        self._propose(device, block, control.mode, offer.method.mode)
        block = device.read(offer.model_id)
        if block.get(control.mode) == offer.method.mode:
            return block
        self._rejected.add((offer.model_id, offer.method))
        return None

    def _arm_timer(self, device: Device, block: Block, timer_s: int) -> bool:
        """False if the device is left without a timer."""
        control = CONTROLS[block.model_id]
        key = (block.model_id, timer_s)
        present_s, kept_s = block.get(control.timer) or 0, self._timers_kept.get(key, timer_s)
        # Some devices count down in this register, and some round or limit what they are given.
        counting = key in self._timers_kept and block.get(control.enable) == 1 and 0 < present_s < kept_s
        if present_s != kept_s and not counting:
            self._propose(device, block, control.timer, timer_s)
            kept_s = device.read(block.model_id).get(control.timer) or 0
            if kept_s not in (0, timer_s):
                _log.warning(
                    f"the inverter keeps its revert timer at {kept_s:g} s, not the {timer_s} s asked"
                )
        self._timers_kept[key] = kept_s
        return kept_s > 0

    def _value(self, method: Method, ratings: Ratings, q_var: float) -> float:
        if method.basis == "vars":
            return q_var * self._config.q_sign
        basis_var = _basis_var(method.basis, ratings, q_var)
        percent = min(max(100 * q_var / basis_var, -100), 100) if basis_var else 0
        return self._config.q_sign * (round(percent) if self._config.whole_percent else percent)

    def _write_value(self, device: Device, before: Block, name: str, value: float) -> Block:
        """Write the set-point, and again if its scale factor changed under our hands."""
        for _ in range(_RESCALE_ATTEMPTS_MAX):
            self._write(device, before, name, value)
            after = device.read(before.model_id)
            if after.exponent(name) == before.exponent(name):
                return after
            before = after
        raise DeviceError("changes its set-point's scale factor faster than it can be written")

    def _propose(self, device: Device, block: Block, name: str, value: float) -> None:
        """Write a value that the device may decline, aloud or in silence. Only a read tells."""
        try:
            self._write(device, block, name, value)
        except RefusalError as refusal:
            if refusal.code not in (ILLEGAL_ADDRESS, ILLEGAL_VALUE):
                raise

    def _write(self, device: Device, block: Block, name: str, value: float) -> None:
        if block.exponent(name) is None:
            raise DeviceError(f"has no scale factor for {name} at present")
        device.write(block, name, value, self._config.write_function)
