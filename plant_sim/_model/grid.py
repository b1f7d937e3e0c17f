"""A grid, whatever file it came from.

Everything is per unit on 1 kVA and each bus's nominal voltage. An impedance then reads as p.u. of
voltage for each kW or kvar, and an admittance as the power that it takes at nominal voltage. Those
kVA are the sum over three phases, so a kVA on one phase alone draws three times the current.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plant_sim._model.devices import Inverter, Load
from plant_sim._model.flow import Flow
from plant_sim._model.phases import Phasors, phase_matrix, sequences

BUSES_MAX = 20_000
BRANCHES_MAX = 40_000

# A four-wire cable whose neutral is like its phases, and carries all of the return.
ZERO_SEQUENCE_FACTOR = 4

Winding = Literal["d", "y", "yn", "z", "zn"]  # Delta, star or zigzag; n has its star point earthed.
Matrix = tuple[tuple[complex, ...], ...]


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
    # The zero sequence, the neutral's return included. None where the input does not say. For a transformer
    # that does not pass it, the impedance is that to earth from `earthed_bus`, referred to the `to` side.
    r0_pu_per_kw: float | None = None
    x0_pu_per_kvar: float | None = None
    shunt0_kva: complex | None = None
    windings: tuple[Winding, Winding] | None = None  # A transformer's, at `from` and `to`. Left out: Dyn.
    z_matrix_pu_per_kva: Matrix | None = None  # Only for a cable whose phases differ: see `with_matrix`.

    @property
    def z_pu_per_kva(self) -> complex:
        return complex(self.r_pu_per_kw, self.x_pu_per_kvar)

    @property
    def is_switch(self) -> bool:
        return self.z_pu_per_kva == 0

    @property
    def z0_pu_per_kva(self) -> complex:
        """As stated, or else as assumed: a transformer's positive sequence, or four times a cable's."""
        assumed = self.z_pu_per_kva * (1 if self.is_transformer else ZERO_SEQUENCE_FACTOR)
        return complex(
            assumed.real if self.r0_pu_per_kw is None else self.r0_pu_per_kw,
            assumed.imag if self.x0_pu_per_kvar is None else self.x0_pu_per_kvar,
        )

    @property
    def passes_zero_sequence(self) -> bool:
        """Behind any other transformer, the neutral's current stays on its own side."""
        return not self.is_transformer or self.windings == ("yn", "yn")

    @property
    def earthed_bus(self) -> int | None:
        """Where a transformer that does not pass the zero sequence gives it a path to earth."""
        at_from, at_to = self.windings or ("d", "yn")
        if self.passes_zero_sequence or "n" not in at_from + at_to:
            return None
        return self.to_bus if "n" in at_to else self.from_bus

    @property
    def clock(self) -> int:
        """The phase shift in steps of 30 degrees, and of 60 between two earthed stars."""
        steps = 2 if self.passes_zero_sequence else 1
        return steps * round(cmath.phase(self.ratio) * 6 / math.pi / steps) % 12

    def end_shunts(self) -> tuple[tuple[complex, complex], tuple[complex, complex]]:
        """The admittance to earth at `from` and at `to`, each in the positive and the zero sequence."""
        half, squared_ratio = self.shunt_kva / 2, abs(self.ratio) ** 2
        if self.passes_zero_sequence:
            from_zero = to_zero = half if self.shunt0_kva is None else self.shunt0_kva / 2
        else:
            ends = self.from_bus, self.to_bus
            from_zero, to_zero = (1 / self.z0_pu_per_kva if bus == self.earthed_bus else 0 for bus in ends)
        return (half / squared_ratio, from_zero / squared_ratio), (half, to_zero)

    def phase_impedance(self) -> Phasors:
        """Three by three, from phase to neutral, in p.u. for each kVA of one phase."""
        if self.z_matrix_pu_per_kva is None:
            return 3 * phase_matrix(self.z_pu_per_kva, self.z0_pu_per_kva)
        return np.multiply(3, self.z_matrix_pu_per_kva, dtype=np.complex128)

    def with_matrix(self, z_pu_per_kva: Phasors) -> "Branch":
        """With these impedances from phase to neutral, as ohms over `base_ohm`, and their sequences."""
        z, z0 = sequences(z_pu_per_kva)
        phases_are_alike = np.allclose(z_pu_per_kva, phase_matrix(z, z0), rtol=1e-9, atol=0)
        return replace(
            self,
            r_pu_per_kw=z.real,
            x_pu_per_kvar=z.imag,
            r0_pu_per_kw=z0.real,
            x0_pu_per_kvar=z0.imag,
            z_matrix_pu_per_kva=None if phases_are_alike else tuple(map(tuple, z_pu_per_kva.tolist())),
        )

    def rating_kva_at(self, bus: int) -> float:
        return self.rating_from_kva if bus == self.from_bus else self.rating_to_kva

    def open_ended(self, live_bus: int) -> "Shunt":
        """What the bus at one end sees of this branch while its other end is open."""

        def seen(shunt_kva: complex, z_pu_per_kva: complex) -> complex:
            half = shunt_kva / 2
            admittance = half + half / (1 + half * z_pu_per_kva)
            return admittance / abs(self.ratio) ** 2 if live_bus == self.from_bus else admittance

        if self.passes_zero_sequence:
            zero = seen(self.shunt_kva if self.shunt0_kva is None else self.shunt0_kva, self.z0_pu_per_kva)
        else:
            zero = self.end_shunts()[live_bus != self.from_bus][1]
        return Shunt(live_bus, seen(self.shunt_kva, self.z_pu_per_kva), zero)


@dataclass(frozen=True, slots=True)
class Source:
    """The grid upstream: a fixed voltage behind an impedance."""

    bus: int
    v_pu: float = 1
    angle_rad: float = 0
    z_pu_per_kva: complex = 0
    z0_pu_per_kva: complex | None = None  # Left out: as the positive sequence.

    def phase_impedance(self) -> Phasors:
        """As a branch's."""
        z0 = self.z_pu_per_kva if self.z0_pu_per_kva is None else self.z0_pu_per_kva
        return 3 * phase_matrix(self.z_pu_per_kva, z0)


@dataclass(frozen=True, slots=True)
class Shunt:
    bus: int
    admittance_kva: complex  # g + jb: a capacitor has b > 0.
    admittance0_kva: complex | None = None  # In the zero sequence. Left out: the same.

    @property
    def sequences_kva(self) -> tuple[complex, complex]:
        """The positive and the zero."""
        zero = self.admittance_kva if self.admittance0_kva is None else self.admittance0_kva
        return self.admittance_kva, zero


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
    bus_phases: tuple[str, ...] = ()  # By bus, such as "abc" or "b". Empty if every bus has all three.
    # Makes a truer power flow than ours, of the model that this grid was drawn from. It can be pickled.
    own_flow: "Callable[[Grid, Sequence[Inverter | Load]], Flow] | None" = None

    @property
    def is_unbalanced(self) -> bool:
        """Whether the phases can differ even under balanced devices."""
        return self.own_flow is not None or any(branch.z_matrix_pu_per_kva for branch in self.branches)

    def phases_at(self, bus: int) -> str:
        return self.bus_phases[bus] if self.bus_phases else "abc"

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

    def levels(self) -> list[int]:
        """For each bus, the number of the part of the grid that its zero sequence reaches."""
        passing = (branch for branch in self.branches if branch.passes_zero_sequence)
        return groups(len(self.buses), ((branch.from_bus, branch.to_bus) for branch in passing))

    def unearthed_buses(self) -> list[int]:
        """The first bus of each level that has neither a source nor an earthed star point."""
        level_of = self.levels()
        earthed = [*self.source_buses, *(branch.earthed_bus for branch in self.branches)]
        earthed_levels = {level_of[bus] for bus in earthed if bus is not None}
        first_buses = {level: bus for bus, level in reversed(list(enumerate(level_of)))}
        return sorted(bus for level, bus in first_buses.items() if level not in earthed_levels)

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
    ends = np.array(list(pairs), dtype=np.int32).reshape(-1, 2).T
    joined = coo_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(count, count))
    numbers: list[int] = connected_components(joined, directed=False)[1].tolist()
    return numbers
