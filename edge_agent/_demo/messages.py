"""What a demo's dashboard, plant and agents tell each other.

The plant alone holds the demo's state. A visitor sends it a `Command`; it passes on to the agents what
concerns them as `Orders`, and shows observers the outcome as `DemoState`.
"""

from typing import Annotated, Literal

from pydantic import Field

from edge_agent._controllers import AgentController
from edge_agent._wire import Payload, Wire

DemoPhase = Literal["waiting", "running", "ended"]
_Name = Annotated[str, Field(max_length=200)]


class Orders(Wire):
    """The whole present state and not a change to it, so one that is lost or repeated does no harm."""

    controller: AgentController | None = None  # None: the one in each agent's configuration.
    silenced: list[_Name] = []
    cut: list[tuple[_Name, _Name]] = []
    broker_down: bool = False


class Command(Payload):
    """On `demo/command`. Every field that is set takes effect."""

    control: bool | None = None
    controller: AgentController | None = None
    sun: float | None = Field(default=None, ge=0, le=2)  # Times the scenario's generation.
    sun_kw: float | None = Field(default=None, ge=0)  # Holds generation there, until `sun` or `seek_s`.
    load: float | None = Field(default=None, ge=0, le=3)  # Times the scenario's loads.
    source_pu: float | None = Field(default=None, ge=0.8, le=1.2)
    silence: _Name | None = None
    wake: _Name | None = None
    cut: tuple[_Name, _Name] | None = None
    heal: tuple[_Name, _Name] | None = None
    pause: bool | None = None  # Holds the scenario's time. Inverters and agents carry on.
    seek_s: float | None = Field(default=None, ge=0)  # Go to this time of the scenario; 0 restarts it.
    reset: bool = False  # Undo all that visitors did.
    orders: Orders | None = None  # From the plant, and the only field that agents heed.


class DemoEvent(Wire):
    number: int  # Counts up for as long as the plant runs, so that an observer can tell new ones.
    time_s: float
    text: str


class Stint(Wire):
    """What the houses lost in a stretch of time in which no visitor changed anything."""

    controller: str | None = Field(default=None, max_length=200)  # None while control was off.
    from_s: float  # The scenario's time, which stands still in a pause.
    to_s: float
    lasted_s: float = 0  # Zero while control is given time to settle.
    available_kwh: float = 0
    lost_kwh: float = 0
    worst_share: float = 0  # Of its own energy, for the house that lost most of that.
    outside_s: float = 0  # With a voltage out of its band, or a metered rating exceeded.


class DemoState(Payload):
    """On `demo/state`, each period and after each change."""

    boot: str
    phase: DemoPhase
    waiting_for: list[str] = []
    replay: int  # How often the scenario has started over.
    time_s: float
    duration_s: float
    start_s: float
    speed: float
    control: bool
    controller: str
    controllers: list[str]  # Those that a visitor may switch to.
    sun: float
    load: float
    source_pu: float
    silenced: list[str]
    cut: list[tuple[str, str]]
    broker_down: bool
    v_pu: dict[str, float] = {}  # The true voltage at each inverter, also where the agent is silent.
    q_kvar: dict[str, float] = {}
    events: list[DemoEvent] = []  # The newest last.
    paused: bool = False
    sun_moves: list[str] = []  # The inverters that the sun reaches, where they are only some.
    sun_kw: float | None = None  # What they are offered at present.
    sun_max_kw: float | None = None  # The most that a visitor can hold that at.
    sun_is_held: bool = False
    load_kw: float | None = None  # What `load` multiplies at present.
    v_phases_pu: dict[str, tuple[float | None, float | None, float | None]] = {}  # Only if they can differ.
    p_kw: dict[str, float] = {}
    available_kw: dict[str, float] = {}  # Only if energy can be lost, as are `tripped` and `stints`.
    tripped: list[str] = []
    stints: list[Stint] = []  # The newest last.
    loading: dict[str, float] = {}  # By meter, on its worst phase. 1 is the rated current.
