"""Ties the columns of a scenario's profile files to its devices."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from edge_agent._base import InputError
from edge_agent._core import POWER_MAX
from plant_sim._input.findings import Findings, some
from plant_sim._input.profiles.profile_table import ProfileFile
from plant_sim._input.tables import ProfileTable
from plant_sim._model import Inverter, Load, Profiles

_FACTOR_MAX = 10
_KILO_BY_UNIT = {"w": 1e-3, "kw": 1, "mw": 1e3, "var": 1e-3, "kvar": 1, "mvar": 1e3}
_NAME_AND_UNIT = re.compile(r"(.+?)(?:[\s_.][pq])?[\s_.\-/(\[]+(?:in\s)?([km]?w|[km]?var|%|pu)[)\]]?")

Device = TypeVar("Device", Inverter, Load)


@dataclass(slots=True)
class _Column:
    file: ProfileFile
    index: int
    number: int  # Across all of the scenario's profiles.
    unit: str
    factors: NDArray[np.float64] | None = None
    peak_kilo: float | None = None  # In kW or kvar, where the column holds powers.

    @property
    def heading(self) -> str:
        return self.file.headings[self.index]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


class ProfileColumns:
    def __init__(
        self, tables: Sequence[ProfileTable], base: Path, earlier: Sequence[Profiles], findings: Findings
    ) -> None:
        """`earlier` are the grid file's own profiles, whose columns come first."""
        self._findings, self._earlier = findings, earlier
        self._files: list[ProfileFile] = []
        self._columns: list[_Column] = []
        self._by_name: dict[tuple[str, bool], _Column] = {}  # The flag is for reactive power.
        for index, table in enumerate(tables):
            if table.file is None:
                findings.fault(f"profiles[{index}].file", "is missing")
                continue
            try:
                self._add(ProfileFile(base / table.file, table, findings.within(table.file)))
            except InputError as error:
                findings.include(error)
        self.is_broken = len(self._files) < len(tables) or findings.is_faulty("profiles")

    def bound(self, device: Device, profile: str | None, place: str) -> Device:
        """The device following the column that `profile` names, or else columns that carry its own name."""
        name = _folded(profile or device.name)
        active, reactive = self._by_name.get((name, False)), self._by_name.get((name, True))
        if profile and not (active or self.is_broken):
            headings = [column.heading for column in self._columns]
            self._findings.unknown(f"{place}.profile", "column of the profile files", profile, headings)
        changes: dict[str, Any] = {}
        if active:
            if not (profile or active.unit):
                active.unit = "kw"
                self._findings.warnings.append(
                    f'The column "{active.heading}" has no unit, and is read as kW.'
                )
            peak_kw = self._read(active)
            changes = {"p_profile": active.number, "p_kw": device.p_kw if peak_kw is None else peak_kw}
            if isinstance(device, Load) and device.p_kw:  # It keeps its power factor.
                changes |= {
                    "q_profile": active.number,
                    "q_kvar": device.q_kvar * changes["p_kw"] / device.p_kw,
                }
        if reactive and isinstance(device, Load):
            changes |= {"q_profile": reactive.number, "q_kvar": self._read(reactive)}
        return replace(device, **changes) if changes else device

    def gives_power(self, number: int | None) -> bool:
        """Whether this column holds kW, and not factors."""
        if number is None:
            return False
        return self._columns[number - self._columns[0].number].peak_kilo is not None

    def finish(self) -> list[Profiles]:
        """Files that go by the clock are aligned by time of day, and the run starts with the earliest."""
        if unused := [column.heading for column in self._columns if column.factors is None]:
            self._findings.warnings.append(f"No device follows these profile columns: {some(unused)}.")
        starts_s = [file.times_s[0] for file in self._files if file.is_by_clock]
        start_s = min(starts_s) if starts_s and not self._earlier else 0
        profiles = list(self._earlier)
        for file in self._files:
            self._findings.include(InputError(file.findings.source, file.findings.problems))
            factors = np.zeros((len(file.times_s), len(file.headings)))
            for index, column in enumerate(column for column in self._columns if column.file is file):
                if column.factors is not None:
                    factors[:, index] = column.factors
            profiles.append(Profiles(file.times_s - start_s * file.is_by_clock, factors, file.hold))
        return profiles

    def _add(self, file: ProfileFile) -> None:
        self._files.append(file)
        first = sum(table.factors.shape[1] for table in self._earlier)
        for index, heading in file.headings.items():
            match = _NAME_AND_UNIT.fullmatch(_folded(heading)[:200])
            name, unit = match.groups() if match else (_folded(heading), "")
            column = _Column(file, index, first + len(self._columns), unit)
            self._columns.append(column)
            for key in {(name, unit.endswith("var")), (_folded(heading), unit.endswith("var"))}:
                if self._by_name.setdefault(key, column) is not column:
                    file.findings.fault(
                        f"column {heading}", f'is a duplicate of "{self._by_name[key].heading}"'
                    )

    def _read(self, column: _Column) -> float | None:
        """Read the column once. Powers become shares of their peak, which is returned."""
        if column.factors is None:
            values, place = column.file.values(column.index), f"column {column.heading}"
            if column.unit == "%" and not column.file.is_in_percent(column.index):
                values = values / 100
            peak = float(np.abs(values).max())
            if column.unit in _KILO_BY_UNIT:
                column.peak_kilo, values = peak * _KILO_BY_UNIT[column.unit], values / (peak or 1)
                if column.peak_kilo > POWER_MAX:
                    column.file.findings.fault(
                        place, f"reaches {peak:g}, which is more than any device gives"
                    )
            elif peak > _FACTOR_MAX:
                column.file.findings.fault(
                    place,
                    f"reaches {peak:g}, which is too much for a factor on p_kw. "
                    f'Add a unit to its heading, such as "{column.heading} [kW]" or "{column.heading} [%]"',
                )
            column.factors = values
        return column.peak_kilo
