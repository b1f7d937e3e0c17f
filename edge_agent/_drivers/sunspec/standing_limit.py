"""Recognises a limit that someone else has set to stay, such as a grid operator's."""

from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import LIMIT_CONTROLS
from edge_agent._drivers.sunspec.offers import offers

_EXCESS_PERCENT = 5  # Power this far over a limit shows that it is not in force.


class StandingLimit:
    """Each limit of ours has its revert timer running. One whose timer is switched off is another's.

    The agent could not even lower it for a while: when our timer ran out, the device would drop it for good.
    """

    def __init__(self) -> None:
        self._exceeded: set[tuple[int, float]] = set()  # By model and percent.

    def find(self, device: Device, p_percent: float | None) -> str | None:
        """The text continues the sentence "the inverter ..."."""
        for model_id, control, method, _ in offers(device, LIMIT_CONTROLS):
            block = device.read(model_id)
            percent = block.get(method.point)
            is_for_good = block.get(control.enable) == 1 and block.get(control.timer) == 0
            if not is_for_good or percent is None or percent >= control.neutral:
                continue
            if p_percent is not None and p_percent > percent + _EXCESS_PERCENT:
                self._exceeded.add((model_id, percent))  # One SMA reads "limit 0, enabled" at full power.
            if (model_id, percent) not in self._exceeded:
                return (
                    f"has a standing limit of {percent:g} % in model {model_id} that is not this agent's, "
                    "so it gets no limit: remove that, or move it into the inverter's own settings"
                )
        return None
