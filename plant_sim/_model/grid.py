"""A balanced grid, whatever file it came from.

Everything is per unit on 1 kVA and each bus's nominal voltage. An impedance then reads as p.u. of
voltage for each kW or kvar, and an admittance as the power that it takes at nominal voltage.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

BUSES_MAX = 20_000
BRANCHES_MAX = 40_000


@dataclass(frozen=True, slots=True)
class Branch:
    """A cable, transformer or closed switch: a pi section behind an ideal ratio at its `from` end."""

    name: str
    from_bus: int
    to_bus: int
    r_pu_per_kw: float = 0
    x_pu_per_kvar: float = 0
    shunt_kva: complex = 0  # g + jb, half at each end.
    ratio: complex = 1  # Off-nominal turns and phase shift.
    # The rated current at each end, times that end's nominal voltage.
    rating_from_kva: float = math.nan
    rating_to_kva: float = math.nan
    is_transformer: bool = False

    @property
    def z_pu_per_kva(self) -> complex:
        return complex(self.r_pu_per_kw, self.x_pu_per_kvar)

    @property
    def is_switch(self) -> bool:
        return self.z_pu_per_kva == 0

    def open_ended(self, live_bus: int) -> "Shunt":
        """What the bus at one end sees of this branch while its other end is open."""
        half = self.shunt_kva / 2
        admittance = half + half / (1 + half * self.z_pu_per_kva)
        return Shunt(live_bus, admittance / abs(self.ratio) ** 2 if live_bus == self.from_bus else admittance)


@dataclass(frozen=True, slots=True)
class Source:
    """The grid upstream: a fixed voltage behind an impedance."""

    bus: int
    v_pu: float = 1
    angle_rad: float = 0
    z_pu_per_kva: complex = 0


@dataclass(frozen=True, slots=True)
class Shunt:
    bus: int
    admittance_kva: complex  # g + jb: a capacitor has b > 0.


@dataclass(frozen=True, slots=True)
class Regulator:
    """A generator's voltage control: it holds its bus at `v_pu` with whatever reactive power that takes."""

    bus: int
    v_pu: float


@dataclass(frozen=True, slots=True)
class Grid:
    """Only what is in service and connected to a source."""

    buses: tuple[str, ...]
    branches: tuple[Branch, ...]
    sources: tuple[Source, ...]
    shunts: tuple[Shunt, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    nominal_v: tuple[float, ...] = ()  # Between lines, by bus.

    @property
    def source_buses(self) -> tuple[int, ...]:
        return tuple(source.bus for source in self.sources)

    @property
    def source_x_pu_per_kvar(self) -> tuple[float, ...]:
        return tuple(source.z_pu_per_kva.imag for source in self.sources)

    def nodes(self) -> list[int]:
        """For each bus, the number of its electrical node: closed switches make several buses one."""
        switches = ((branch.from_bus, branch.to_bus) for branch in self.branches if branch.is_switch)
        return groups(len(self.buses), switches)

    def islands(self) -> list[list[int]]:
        """The sets of connected buses that no source feeds."""
        group_of = groups(len(self.buses), ((branch.from_bus, branch.to_bus) for branch in self.branches))
        fed = {group_of[bus] for bus in self.source_buses}
        islands: dict[int, list[int]] = {}
        for bus, group in enumerate(group_of):
            if group not in fed:
                islands.setdefault(group, []).append(bus)
        return list(islands.values())


def base_ohm(voltage_v: float) -> float:
    """The impedance that counts as 1 p.u. for each kVA, at this line-to-line voltage."""
    return voltage_v**2 / 1e3


def three_phase_kva(current_a: float, voltage_v: float) -> float:
    return math.sqrt(3) * voltage_v * current_a / 1e3


def groups(count: int, pairs: Iterable[tuple[int, int]]) -> list[int]:
    """Number the connected sets of `count` items from 0, in the order of their first items."""
    parent = list(range(count))

    def root(item: int) -> int:
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    for one, other in pairs:
        parent[root(one)] = root(other)
    numbers: dict[int, int] = {}
    return [numbers.setdefault(root(item), len(numbers)) for item in range(count)]
