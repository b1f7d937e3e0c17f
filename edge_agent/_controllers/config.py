"""The tables of `droop` and `paper` in an agent's configuration."""

from typing import Annotated, Literal

from pydantic import Field

from edge_agent._base import Name, Settings
from edge_agent._controllers.base import ControllerConfig

ROUNDS_MAX = 100_000

CurveName = Literal["paper", "ieee1547", "vde4105", "as4777", "band"]


class DroopConfig(Settings):
    """The local curve: the `droop` controller's, and every other controller's fallback."""

    curve: CurveName = "paper"
    # The most of the way to the curve that vars, and the limit on watts, go in one period. A curve that is
    # sampled once a period rings on a weak grid if each sample is followed all the way.
    stride: float = Field(default=0.7, gt=0, le=1)
    limit_stride: float = Field(default=0.1, gt=0, le=1)


class PaperConfig(ControllerConfig):
    """Gains and one row of G, in the paper's units."""

    alpha: float = Field(gt=0, le=1e12)
    gamma: float = Field(gt=0, le=1e6)
    rounds: int = Field(ge=1, le=ROUNDS_MAX)
    g_self: float = Field(ge=0, le=1e15)
    neighbours: dict[Name, Annotated[float, Field(ge=-1e15, le=1e15)]] = {}

    def peers(self, own_name: str) -> list[str]:
        return list(self.neighbours)
