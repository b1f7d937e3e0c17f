"""What every grid reader returns, and the tidying that files from other programs all need."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from edge_agent._base import NAME_LENGTH_MAX
from edge_agent._core import POWER_MAX
from plant_sim._input.findings import Findings, some
from plant_sim._model import (
    BRANCHES_MAX,
    BUSES_MAX,
    Q_SHARE_OF_RATING,
    Branch,
    Grid,
    Inverter,
    Load,
    Profiles,
    Regulator,
    Shunt,
    Source,
)


@dataclass(frozen=True, slots=True)
class Feeder:
    """A grid, with the devices and profiles that its file holds."""

    grid: Grid
    inverters: tuple[Inverter, ...] = ()
    loads: tuple[Load, ...] = ()
    profiles: tuple[Profiles, ...] = ()
    bus_numbers: Mapping[str, int] = field(default_factory=dict)  # By the file's own index or id.
    branch_aliases: Mapping[str, int] = field(default_factory=dict)  # Further names, in lower case.
    duration_s: float | None = None  # Of a run by default, where its profiles are too long for that.


class Label(NamedTuple):
    """What a file calls an element. The name may be missing, or shared with others."""

    kind: str
    number: object
    name: object = None

    @property
    def stated(self) -> str:
        if not isinstance(self.name, str | int):
            return ""
        text = unicodedata.normalize("NFC", str(self.name))
        letters = (" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in text)
        return "".join(letters).strip()[:NAME_LENGTH_MAX].strip()

    @property
    def numbered(self) -> str:
        return f"{self.kind}{self.number}"

    def __str__(self) -> str:
        return self.stated or self.numbered


class FeederBuilder:
    """Collects elements as the file lists them. `finish` names them, and leaves out what no source feeds."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.sources: list[Source] = []
        self.shunts: list[Shunt] = []
        self.regulators: list[Regulator] = []
        self.nominal_v: list[float] = []
        self._buses: list[Label] = []
        self._branches: list[Branch] = []
        self._devices: list[tuple[Label, Inverter | Load]] = []

    def add_bus(self, label: Label, nominal_v: float) -> int:
        self.nominal_v.append(nominal_v)
        self._buses.append(label)
        return len(self._buses) - 1

    def add_branch(self, branch: Branch, from_closed: bool = True, to_closed: bool = True) -> None:
        if from_closed and to_closed:
            self._branches.append(branch)
        elif (from_closed or to_closed) and branch.shunt_kva:
            # A cable that is open at one end still draws its charging current at the other.
            self.shunts.append(branch.open_ended(branch.from_bus if from_closed else branch.to_bus))

    def add_device(self, label: Label, device: Inverter | Load) -> None:
        q_kvar = device.q_kvar if isinstance(device, Load) else device.q_idle_kvar
        if not (abs(device.p_kw) <= POWER_MAX and abs(q_kvar) <= POWER_MAX):
            self.findings.fault(
                f"{label.kind} {label.number}",
                f"{device.p_kw:g} kW and {q_kvar:g} kvar are not allowed: the limit is {POWER_MAX:g}",
            )
        self._devices.append((label, device))

    def finish(self, profiles: Sequence[Profiles] = ()) -> Feeder:
        if not self.sources:
            self.findings.fault("", "has no source in service, so nothing feeds the grid")
        self.findings.raise_if_any()
        names = self._unique_names(self._buses, "buses")
        whole = Grid(tuple(names), tuple(self._branches), tuple(self.sources))
        dead = {bus for island in whole.islands() for bus in island}
        self._warn_of_islands(dead, names)
        new = {old: new for new, old in enumerate(bus for bus in range(len(names)) if bus not in dead)}

        node_of, branches, shunts = whole.nodes(), [], list(self.shunts)
        for branch in self._branches:
            if not branch.is_switch and node_of[branch.from_bus] == node_of[branch.to_bus]:
                shunts.append(Shunt(branch.from_bus, branch.shunt_kva))  # Switches bridge it.
            elif branch.from_bus in new:
                branches.append(replace(branch, from_bus=new[branch.from_bus], to_bus=new[branch.to_bus]))
        grid = Grid(
            tuple(names[bus] for bus in new),
            tuple(branches),
            tuple(replace(source, bus=new[source.bus]) for source in self.sources),
            tuple(replace(shunt, bus=new[shunt.bus]) for shunt in shunts if shunt.bus in new),
            tuple(replace(held, bus=new[held.bus]) for held in self.regulators if held.bus in new),
            tuple(self.nominal_v[bus] for bus in new),
        )
        fed = [(label, device) for label, device in self._devices if device.bus in new]
        device_names = self._unique_names([label for label, _ in fed], "devices")
        devices = [
            replace(device, name=name, bus=new[device.bus])
            for name, (_, device) in zip(device_names, fed, strict=True)
        ]
        return Feeder(
            grid,
            tuple(device for device in devices if isinstance(device, Inverter)),
            tuple(device for device in devices if isinstance(device, Load)),
            tuple(profiles),
            {str(self._buses[old].number): new[old] for old in reversed(new)},
        )

    def _warn_of_islands(self, dead: set[int], names: Sequence[str]) -> None:
        if dead:
            lost = [str(label) for label, device in self._devices if device.bus in dead]
            self.findings.warnings.append(
                f"Left out as an island that no source feeds: {some([names[bus] for bus in sorted(dead)])}"
                + (f", with the devices {some(lost)}." if lost else ".")
            )

    def _unique_names(self, labels: Sequence[Label], what: str) -> list[str]:
        names = [str(label) for label in labels]
        counts = Counter(names)
        if shared := [name for name, count in counts.items() if count > 1]:
            self.findings.warnings.append(
                f"Duplicate names of {what} get their number in the file added: {some(shared)}."
            )
        taken = {name for name, count in counts.items() if count == 1}
        for index, label in enumerate(labels):
            if counts[names[index]] > 1:
                suffix = f" ({label.numbered})"
                while (name := names[index][: NAME_LENGTH_MAX - len(suffix)] + suffix) in taken:
                    suffix += "'"
                taken.add(name)
                names[index] = name
        return names


def refuse_too_large(buses: int, branches: int, findings: Findings) -> None:
    for what, count, most in (("buses", buses, BUSES_MAX), ("branches", branches, BRANCHES_MAX)):
        if count > most:
            findings.fault("", f"has {count:,} {what}; the limit is {most:,}")
            findings.raise_if_any()


def file_inverter(
    bus: int,
    p_kw: float,
    q_kvar: float,
    rated_kva: float,
    q_min_kvar: float | None = None,
    q_max_kvar: float | None = None,
) -> Inverter:
    """A generator as an inverter, whose range holds both zero and the reactive power that the file gives it.

    It gets no `rating_kva`: such files run generators at their rating, which would leave no range.
    """
    share_kvar = Q_SHARE_OF_RATING * rated_kva
    low_kvar = min(-share_kvar if q_min_kvar is None else q_min_kvar, q_kvar, 0)
    high_kvar = max(share_kvar if q_max_kvar is None else q_max_kvar, q_kvar, 0)
    return Inverter("", bus, p_kw, max(low_kvar, -POWER_MAX), min(high_kvar, POWER_MAX), q_idle_kvar=q_kvar)
