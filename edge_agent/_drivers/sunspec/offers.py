"""The ways in which a device can be controlled, as far as reading it shows."""

from collections.abc import Mapping
from typing import NamedTuple

from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import Control, Method
from edge_agent._drivers.sunspec.ratings import Ratings

_PERCENT_EXPONENTS = range(-2, 3)  # Outside these, a register cannot hold 100 %.


class Offer(NamedTuple):
    """A method that the device implements."""

    model_id: int
    control: Control
    method: Method
    has_timer: bool

    def is_rated(self, ratings: Ratings) -> bool:
        """Whether it is known what its percentages are of."""
        return self.method.basis == "vars" or any(ratings.whole(self.method.basis, sign) for sign in (1, -1))

    @property
    def missing_rating(self) -> str:
        """For a device whose offer is not rated. The text continues the sentence "the inverter ..."."""
        key = {"w_max": "rated_kw", "var_max": "rated_kvar"}.get(self.method.basis)
        advice = f": give {key}" if key else ""
        place = f"{self.method.point} in model {self.model_id}"
        return f"has {place}, but states no rating that it is a share of{advice}"


def offers(device: Device, controls: Mapping[int, Control]) -> list[Offer]:
    """Best first. This only reads."""
    found = []
    for model_id, control in controls.items():
        block = device.read_if_served(model_id)
        if block and (block.get(control.enable) is not None or block.is_unread(control.enable)):
            has_timer = block.get(control.timer) is not None
            found += [Offer(model_id, control, method, has_timer) for method in _methods(block, control)]
    return sorted(found, key=lambda offer: not offer.has_timer)


def _methods(block: Block, control: Control) -> list[Method]:
    """Some set-points can be written but not read. A scale factor and a mode then show that they exist."""
    scaled = [
        method
        for method in control.methods
        if (exponent := block.exponent(method.point)) is not None
        and (method.basis == "vars" or exponent in _PERCENT_EXPONENTS or control.mode)
    ]
    readable = [method for method in scaled if block.get(method.point) is not None]
    mode = block.get(control.mode) if control.mode else None
    in_mode = [method for method in scaled if method.mode == mode and method not in readable]
    return readable + in_mode or scaled
