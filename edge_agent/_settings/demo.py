"""The `[demo]` table. Only an agent that has one listens to demo commands."""

from pydantic import Field

from edge_agent._base import InputError, Settings

SPEED_MIN, SPEED_MAX = 0.001, 1000


class DemoConfig(Settings):
    speed: float = Field(default=1, ge=SPEED_MIN, le=SPEED_MAX)  # Agent seconds in a real second.
    seed: int = 0
    loss: float = Field(default=0, ge=0, le=1)
    delay_ms: float = Field(default=0, ge=0, le=60_000)
    jitter_ms: float = Field(default=0, ge=0, le=60_000)


def check_speed(speed: float) -> float:
    if not SPEED_MIN <= speed <= SPEED_MAX:
        raise InputError(
            "--speed", f"{speed:g} is not allowed: give a factor from {SPEED_MIN} to {SPEED_MAX}"
        )
    return speed
