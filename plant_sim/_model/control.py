"""A scenario's `[control]` and `[imperfections]` tables."""

from typing import Literal

from pydantic import Field, StrictBool

from edge_agent._base import Settings
from edge_agent._controllers import ROUNDS_MAX, AgentController, CurveName, Sharing

ControllerName = Literal[AgentController, "central"]
CostName = Literal["paper", "fair"]


class PaperSettings(Settings):
    """What is left out is worked out from the grid."""

    alpha: float | None = Field(default=None, gt=0, le=1e12)
    gamma: float | None = Field(default=None, gt=0, le=1e6)
    rounds: int | None = Field(default=None, ge=1, le=ROUNDS_MAX)
    g: tuple[tuple[float, ...], ...] | None = None


class DroopSettings(Settings):
    # Left out: the paper's curve for `droop`, and VDE's as the fallback of an agent that is alone.
    curve: CurveName | None = None


class CentralSettings(Settings):
    cost: CostName = "paper"


class Control(Settings):
    controller: ControllerName | None = None  # Left out, the planner chooses.
    period_s: float = Field(default=10, ge=0.01, le=3600)
    start_s: float = Field(default=0, ge=0)
    curtail: StrictBool = False
    sharing: Sharing = "fair"
    paper: PaperSettings = PaperSettings()
    droop: DroopSettings = DroopSettings()
    central: CentralSettings = CentralSettings()


class Imperfections(Settings):
    seed: int = Field(default=0, ge=0)
    noise_pu: float = Field(default=0, ge=0, le=0.1)
    x_error: float = Field(default=0, ge=0, lt=1)
    x_scale: float = Field(default=1, ge=0.01, le=100)
    response_s: float = Field(default=0, ge=0, le=3600)
    loss: float = Field(default=0, ge=0, le=1)
    delay_ms: float = Field(default=0, ge=0, le=60_000)
    jitter_ms: float = Field(default=0, ge=0, le=60_000)
    wrong_phase: float = Field(default=0, ge=0, le=1)
