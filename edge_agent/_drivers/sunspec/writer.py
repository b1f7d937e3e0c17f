"""Writes points, and tells a value that a device declines from a device that takes no writes at all."""

from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.connection import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    DeviceError,
    RefusalError,
    SilenceError,
)
from edge_agent._drivers.sunspec.device import Device

_RESCALE_ATTEMPTS_MAX = 3


class Writer:
    def __init__(self, function: int) -> None:
        self._function = function
        self._has_written = False
        self.advice = (
            f"try write_function = {6 if function == 16 else 16}, and see that it allows remote control"
        )

    def write(self, device: Device, block: Block, name: str, value: float) -> None:
        if block.exponent(name) is None:
            raise DeviceError(f"has no scale factor for {name} at present")
        try:
            device.write(block, name, value, self._function)
        except RefusalError as refusal:
            # Devices refuse a function with any code, so the advice goes by whether one write has worked.
            raise (
                refusal if self._has_written else RefusalError(f"{refusal}; {self.advice}", refusal.code)
            ) from None
        except SilenceError:
            if self._has_written:
                raise
            raise SilenceError(f"answers reads but not a write; {self.advice}") from None
        self._has_written = True

    def write_scaled(self, device: Device, before: Block, name: str, value: float) -> Block:
        """Write again if the scale factor changed under our hands. Returns the model as it then is."""
        for _ in range(_RESCALE_ATTEMPTS_MAX):
            self.write(device, before, name, value)
            after = device.read(before.model_id)
            if after.exponent(name) == before.exponent(name):
                return after
            before = after
        raise DeviceError("changes its set-point's scale factor faster than it can be written")

    def propose(self, device: Device, block: Block, name: str, value: float, enable: str) -> None:
        """Write a value that the device may decline, aloud or in silence. Only a read tells."""
        try:
            self.write(device, block, name, value)
        except RefusalError as refusal:
            if refusal.code not in (ILLEGAL_ADDRESS, ILLEGAL_VALUE):
                raise
            if not self._has_written:  # This changes nothing, and fails only if every write does.
                self.write(device, block, enable, block.get(enable) or 0)
