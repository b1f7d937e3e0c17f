"""A scenario once it is read and checked: names are unique, and every reference holds."""

import random
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from plant_sim._model.control import Control, Imperfections
from plant_sim._model.deployment import BrokerSettings
from plant_sim._model.devices import Inverter, Load, Meter, is_even
from plant_sim._model.grid import Grid
from plant_sim._model.phases import PHASES, Phase

INVERTERS_MAX = 5_000
LOADS_MAX = 40_000
METERS_MAX = 5_000
EVENTS_MAX = 100_000
STEPS_MAX = 1_000_000
SAMPLES_MAX = 50_000_000  # Steps times inverters: the rows of trace.csv.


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
        before_s, after_s = self.times_s.item(after - 1), self.times_s.item(after)
        change: NDArray[np.float64] = self.factors[after] - row
        return row + (time_s - before_s) / (after_s - before_s) * change

    def bends_between(self, start_s: float, end_s: float) -> bool:
        after = int(self.times_s.searchsorted(start_s, side="right"))
        return after < len(self.times_s) and self.times_s.item(after) < end_s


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
    meters: tuple[Meter, ...] = ()
    trip_pu: float | None = None
    profile_notes: tuple[str, ...] = ()  # How each column of a profile was understood.

    @property
    def agents(self) -> tuple[Inverter | Meter, ...]:
        """Everything that has a gateway, in the order of the plant's readings."""
        return (*self.inverters, *self.meters)

    @property
    def is_unbalanced(self) -> bool:
        """Whether the phases can differ. This looks at every device and branch, so keep the answer."""
        return self.grid.is_unbalanced or not (
            all(map(is_even, self.inverters)) and all(map(is_even, self.loads))
        )

    @property
    def curtails(self) -> bool:
        return any(map(self.may_curtail, self.inverters))

    @property
    def is_beyond_vars(self) -> bool:
        """Whether it has phases, meters or curtailment, which a controller of balanced vars cannot use."""
        return bool(self.meters) or self.curtails or self.is_unbalanced

    def may_curtail(self, inverter: Inverter) -> bool:
        is_allowed = self.control.curtail if inverter.curtail is None else inverter.curtail
        return is_allowed and inverter.size_kw > 0

    def recorded_phases(self) -> list[Phase | None]:
        """Each inverter's phase as the agents are told it, with `imperfections.wrong_phase` of them wrong."""
        phases = [inverter.phase for inverter in self.inverters]
        single = [index for index, phase in enumerate(phases) if phase]
        generator = random.Random(f"phases {self.imperfections.seed}")
        generator.shuffle(single)
        for index in single[: int(self.imperfections.wrong_phase * len(single) + 0.5)]:
            phases[index] = generator.choice([other for other in PHASES if other != phases[index]])
        return phases
