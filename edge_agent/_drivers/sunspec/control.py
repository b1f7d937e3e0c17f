"""One quantity's set-point through model 704 or 123, with as few writes as the device allows."""

import logging
from collections.abc import Mapping

from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.connection import DeviceError
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import Control, Method
from edge_agent._drivers.sunspec.offers import Offer, offers
from edge_agent._drivers.sunspec.ratings import Ratings
from edge_agent._drivers.sunspec.writer import Writer
from edge_agent._settings import SunSpecDriverConfig

_log = logging.getLogger(__name__)


class _UnusableError(Exception):
    """The device answers, but we cannot or may not set this quantity."""


class Lever:
    """Outlives connections, so that what it has learnt never costs the device another write.

    Mode, timer and enable may live in flash. They are written only where a read shows that the device
    has lost them, which also covers a restart that we did not notice.
    """

    def __init__(
        self, noun: str, controls: Mapping[int, Control], config: SunSpecDriverConfig, writer: Writer
    ) -> None:
        self.offer: Offer | None = None
        self.obstacle: str | None = None  # Why there is no offer to use.
        self.is_absent = False  # The obstacle is that the device has no such set-point at all.
        self._noun = noun
        self._controls = {i: control for i, control in controls.items() if config.control_model in (None, i)}
        self._config = config
        self._writer = writer
        self._rejected: set[tuple[int, Method]] = set()
        self._timers_kept: dict[tuple[int, int], float] = {}  # By model and the seconds that we asked for.
        self._held: Offer | None = None
        self.may_have_leftovers = True

    @property
    def holding(self) -> bool:
        """Whether a set-point of ours may be in force."""
        return self._held is not None

    def choose(self, device: Device, ratings: Ratings) -> None:
        shown = offers(device, self._controls)
        self.is_absent = not shown and not self._controls.keys() & device.unserved.keys()
        try:
            self.offer, self.obstacle = self._best(device, shown, ratings), None
        except _UnusableError as reason:
            self.offer, self.obstacle = None, str(reason)

    def apply(
        self, device: Device, offer: Offer, value: float, timer_s: int, *, afresh: bool = False
    ) -> bool:
        """False means that the offer has proved useless, and `choose` will not take it again."""
        block = self._arm(device, offer, timer_s)
        if block is None:
            return False
        self.may_have_leftovers = False  # This takes their place.
        was_held = self._held == offer
        self._held = offer  # Before the write: its reply may be lost although it took effect.
        block = self._writer.write_scaled(device, block, offer.method.point, value)
        enabled = block.get(offer.control.enable)
        is_off = not was_held if enabled is None else enabled != 1
        if is_off or afresh or self._config.reenable:
            self._enable(device, block, offer.control, toggle=afresh)
        return True

    def hand_back(self, device: Device) -> None:
        """Some devices stay enabled whatever they are told, so the value must hold nothing back."""
        if self._held:
            model_id, control, method, _ = self._held
            if model_id not in device.headers:  # At night it may show less, and still keep the set-point.
                raise DeviceError(f"shows no model {model_id} at present, so its {self._noun} stays")
            block = device.read(model_id)
            is_on = block.get(control.enable) != 0
            try:
                if is_on or block.get(method.point) not in (control.neutral, None):
                    self._writer.write_scaled(device, block, method.point, control.neutral)
            finally:
                if is_on:
                    self._writer.write(device, block, control.enable, 0)
        self.let_go()

    def let_go(self) -> None:
        """Nothing of ours is in force any more, so whatever the device holds later is not ours to undo."""
        self._held = None

    def stand_aside(self, obstacle: str) -> None:
        """Until the next `choose`."""
        self.offer, self.obstacle = None, obstacle
        self.may_have_leftovers = False

    def lift_leftovers(self, device: Device) -> None:
        """Once after each start: undo what a gateway that crashed may have left in force."""
        if not self.may_have_leftovers:
            return
        shown = offers(device, self._controls)
        for model_id, control, method, has_timer in shown:
            block = device.read(model_id)
            in_mode = control.mode is None or block.get(control.mode) in (method.mode, None)
            in_force = (
                in_mode and block.get(control.enable) != 0 and block.get(method.point) != control.neutral
            )
            if in_force and (has_timer or self._config.accept_no_revert) and self._may_write(method):
                self._writer.write_scaled(device, block, method.point, control.neutral)
                if self._config.reenable:
                    self._enable(device, block, control)
                _log.warning(f"lifted a {self._noun} that the inverter had from before this start")
        self.may_have_leftovers = not shown  # At night, or after a lost reply, it may show none.

    def _may_write(self, method: Method) -> bool:
        # Between the two halves of a 32-bit value, the device would act on a wild one.
        return self._config.write_function == 16 or method.basis != "vars"

    def _best(self, device: Device, shown: list[Offer], ratings: Ratings) -> Offer:
        if not shown:
            for model_id in self._controls.keys() & device.unserved.keys():
                raise _UnusableError(f"lists model {model_id}, but {device.unserved[model_id]}")
            raise _UnusableError(
                f"offers no {self._noun} in model {' or '.join(map(str, sorted(self._controls)))}"
            )
        if not (writable := [offer for offer in shown if self._may_write(offer.method)]):
            raise _UnusableError("has only a 32-bit set-point, which needs write_function = 16")
        if not (rated := [offer for offer in writable if offer.is_rated(ratings)]):
            raise _UnusableError(writable[0].missing_rating)
        if not (left := [offer for offer in rated if (offer.model_id, offer.method) not in self._rejected]):
            raise _UnusableError(f"accepts none of its reactive power modes; {self._writer.advice}")
        timerless = {model_id for (model_id, _), kept_s in self._timers_kept.items() if not kept_s}
        for offer in left:
            if self._config.accept_no_revert or (offer.has_timer and offer.model_id not in timerless):
                return offer
        if timerless:
            raise _UnusableError(
                f"does not keep the revert timer of its {self._noun}; {self._writer.advice}. "
                "If it has no timer after all, controlling it needs accept_no_revert = true"
            )
        raise _UnusableError(
            f"has no revert timer, so it would keep a {self._noun} if the gateway died; "
            "it gets none unless you set accept_no_revert = true"
        )

    def _enable(self, device: Device, block: Block, control: Control, *, toggle: bool = False) -> None:
        for state in (1, 0, 1) if toggle or self._config.toggle_enable else (1,):
            self._writer.write(device, block, control.enable, state)

    def _arm(self, device: Device, offer: Offer, timer_s: int) -> Block | None:
        """Set timer and mode. Returns the model as last read, or None if the device will not have them."""
        control, writer = offer.control, self._writer
        block = device.read(offer.model_id)
        if offer.has_timer and not self._arm_timer(device, block, control, timer_s):  # noqa: SIM102
            if not self._config.accept_no_revert:
                return None
        # Left on, this would have the device go on with another fixed value after the timeout.
        if control.enable_after_revert and block.get(control.enable_after_revert) == 1:
            writer.write(device, block, control.enable_after_revert, 0)
        # So would this, on a device that never clears its enable flag.
        if (
            control.after_revert
            and not self._held
            and block.get(control.after_revert) not in (control.neutral, None)
        ):
            writer.propose(device, block, control.after_revert, control.neutral, control.enable)
        if (
            control.mode is None
            or offer.method.mode is None
            or block.get(control.mode) in (offer.method.mode, None)
        ):
            return block
        if block.get(control.enable) == 1:  # Or the new mode would act on whatever value it finds.
            writer.write(device, block, control.enable, 0)
        writer.propose(device, block, control.mode, offer.method.mode, control.enable)
        block = device.read(offer.model_id)
        if block.get(control.mode) == offer.method.mode:
            return block
        self._rejected.add((offer.model_id, offer.method))
        return None

    def _arm_timer(self, device: Device, block: Block, control: Control, timer_s: int) -> bool:
        """False if the device is left without a timer."""
        key, present_s = (block.model_id, timer_s), block.get(control.timer)
        if present_s is None:  # It had one when it was chosen, so this says nothing of what it can keep.
            raise DeviceError(f"shows no {control.timer} at present")
        kept_s = self._timers_kept.get(key, timer_s)
        # Some devices count down in this register, and some round or limit what they are given.
        counting = key in self._timers_kept and block.get(control.enable) == 1 and 0 < present_s < kept_s
        if present_s != kept_s and not counting:
            self._writer.propose(device, block, control.timer, timer_s, control.enable)
            kept_s = device.read(block.model_id).get(control.timer) or 0
            if kept_s not in (0, timer_s):
                _log.warning(f"the inverter keeps {control.timer} at {kept_s:g} s, not the {timer_s} s asked")
        self._timers_kept[key] = kept_s
        return kept_s > 0
