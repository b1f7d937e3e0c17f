"""The `[demo]` table. Only an agent that has one listens to demo commands."""

from pydantic import Field

from edge_agent._schema import Settings


class DemoConfig(Settings):
    speed: float = Field(default=1, gt=0, le=1000)  # Agent seconds in a real second.
    seed: int = 0
    loss: float = Field(default=0, ge=0, le=1)
    delay_ms: float = Field(default=0, ge=0)
    jitter_ms: float = Field(default=0, ge=0)
