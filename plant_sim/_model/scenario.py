"""A scenario once it is read and checked: names are unique, and every reference holds."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge_agent._settings import DriverConfig
from plant_sim._model.control import Control, Imperfections
from plant_sim._model.deployment import BrokerSettings
from plant_sim._model.grid import Grid

INVERTERS_MAX = 5_000
LOADS_MAX = 40_000
EVENTS_MAX = 100_000
STEPS_MAX = 1_000_000
SAMPLES_MAX = 50_000_000  # Steps times inverters: the rows of trace.csv.

Q_SHARE_OF_RATING = 0.44  # IEEE 1547-2018, category B.


@dataclass(frozen=True, slots=True)
class Inverter:
    """Positive power flows into the grid."""

    name: str
    bus: int
    p_kw: float
    q_min_kvar: float
    q_max_kvar: float
    rating_kva: float | None = None
    driver: DriverConfig | None = None
    q_idle_kvar: float = 0  # While it holds no set-point. Only grid files state another than zero.
    p_profile: int | None = None  # The column, counted across `Scenario.profiles`, that multiplies p_kw.


@dataclass(frozen=True, slots=True)
class Load:
    """Positive power is consumption. Storage and generators that no agent runs are loads too."""

    name: str
    bus: int
    p_kw: float
    q_kvar: float = 0
    p_profile: int | None = None
    q_profile: int | None = None
    # The parts that are constant power, constant current and constant impedance.
    p_shares: tuple[float, float, float] = (1, 0, 0)
    q_shares: tuple[float, float, float] = (1, 0, 0)
    is_demand: bool = True  # False for storage and generators, which a scale on the load leaves alone.


@dataclass(frozen=True, slots=True)
class Event:
    """One action. `p_kw`, `q_kvar`, `asleep` and `obeys` go with `device`."""

    at_s: float
    device: str | None = None
    p_kw: float | None = None
    q_kvar: float | None = None
    asleep: bool | None = None
    obeys: bool | None = None
    source_pu: float | None = None
    kill: str | None = None
    restart: str | None = None
    cut: tuple[str, str] | None = None
    heal: tuple[str, str] | None = None
    broker: Literal["down", "up"] | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Profiles:
    """Columns of factors over one rising time axis."""

    times_s: NDArray[np.float64]
    factors: NDArray[np.float64]  # A row for each time.
    hold: bool = False  # Keep each row until the next, in place of a straight line between them.

    def at(self, time_s: float) -> NDArray[np.float64]:
        after = int(self.times_s.searchsorted(time_s, side="right"))
        row: NDArray[np.float64] = self.factors[max(after - 1, 0)]
        if self.hold or after in (0, len(self.times_s)):
            return row
        share: float = (time_s - self.times_s[after - 1]) / (self.times_s[after] - self.times_s[after - 1])
        change: NDArray[np.float64] = self.factors[after] - row
        return row + share * change


@dataclass(frozen=True, slots=True)
class Scenario:
    name: str
    duration_s: float
    grid: Grid
    v_min_pu: float
    v_max_pu: float
    inverters: tuple[Inverter, ...]
    loads: tuple[Load, ...] = ()
    events: tuple[Event, ...] = ()  # In order of time.
    control: Control = field(default_factory=Control)
    imperfections: Imperfections = field(default_factory=Imperfections)
    broker: BrokerSettings = field(default_factory=BrokerSettings)
    warnings: tuple[str, ...] = ()
    profiles: tuple[Profiles, ...] = ()
