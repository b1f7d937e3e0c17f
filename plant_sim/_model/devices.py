"""What hangs on a grid: inverters, loads and meters.

A device with a `phase` hangs between that phase and neutral, and sees only that voltage. Without one it has
a third of its power on each phase, unless a grid file gives it a `p_split` or `q_split`.
"""

from dataclasses import dataclass

from edge_agent._settings import DriverConfig, HomeAssistantConfig
from plant_sim._model.phases import EVEN, Phase, Split, split_of

Q_SHARE_OF_RATING = 0.44  # IEEE 1547-2018, category B.


@dataclass(frozen=True, slots=True)
class Inverter:
    """Positive power flows into the grid. `p_kw` is what the sun offers."""

    name: str
    bus: int
    p_kw: float
    q_min_kvar: float
    q_max_kvar: float
    rating_kva: float | None = None
    driver: DriverConfig | None = None
    q_idle_kvar: float = 0  # While it holds no set-point. Only grid files state another than zero.
    p_profile: int | None = None  # The column, counted across `Scenario.profiles`, that multiplies p_kw.
    phase: Phase | None = None
    p_split: Split | None = None
    q_split: Split | None = None
    peak_kw: float | None = None
    curtail: bool | None = None  # Left out, `control.curtail` decides: see `Scenario.may_curtail`.
    q_idle_profile: int | None = None  # As `p_profile`: for one that keeps a power factor while idle.
    floor_kw: float = 0  # The owner's: no limit on active power goes below it.
    home_assistant: HomeAssistantConfig | None = None

    @property
    def size_kw(self) -> float:
        """What a limit on active power is a share of."""
        return self.peak_kw or self.rating_kva or max(self.p_kw, 0)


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
    phase: Phase | None = None
    p_split: Split | None = None
    q_split: Split | None = None


@dataclass(frozen=True, slots=True)
class Meter:
    """An agent that only measures: the voltages at `bus`, and with a `branch` the flow on each of its phases.

    `bus` is then the branch's far end, and flow towards the source is positive, like an inverter's output.
    """

    name: str
    bus: int
    branch: int | None = None
    rating_kva: float | None = None  # The rated current at nominal voltage. Each phase may carry a third.
    phase: Phase | None = None  # It sees only this phase's voltage.
    driver: DriverConfig | None = None


def splits(device: Inverter | Load) -> tuple[Split, Split]:
    """How its active and its reactive power are shared between the phases."""
    return split_of(device.phase, device.p_split), split_of(device.phase, device.q_split)


def is_even(device: Inverter | Load) -> bool:
    return splits(device) == (EVEN, EVEN)
