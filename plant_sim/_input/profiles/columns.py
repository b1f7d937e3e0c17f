"""Ties the columns of a scenario's profile files to its devices."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

import numpy as np

from edge_agent._base import InputError
from plant_sim._input.findings import Findings, some
from plant_sim._input.profiles.alignment import align
from plant_sim._input.profiles.curve import Curve, curve_of
from plant_sim._input.profiles.profile_file import Column, ProfileFile
from plant_sim._input.profiles.units import folded
from plant_sim._input.tables import ProfileTable
from plant_sim._model import Inverter, Load, Profiles

Device = TypeVar("Device", Inverter, Load)


class ProfileColumns:
    def __init__(
        self,
        tables: Sequence[ProfileTable],
        base: Path,
        earlier: Sequence[Profiles],
        devices: Iterable[str],
        findings: Findings,
    ) -> None:
        """`earlier` are the grid file's own profiles, whose columns come first."""
        self._findings, self._earlier = findings, earlier
        self._files: list[ProfileFile] = []
        names = {folded(name) for name in devices}
        for index, table in enumerate(tables):
            if table.file is None:
                findings.fault(f"profiles[{index}].file", "is missing")
                continue
            try:
                self._files.append(ProfileFile(base / table.file, table, names, findings.within(table.file)))
            except InputError as error:
                findings.include(error)
        self.is_broken = len(self._files) < len(tables) or findings.is_faulty("profiles")
        align(self._files, findings, from_midnight=bool(earlier))
        self._first = sum(table.factors.shape[1] for table in earlier)
        self._columns = [column for file in self._files for column in file.columns]
        self._numbers = {column: number for number, column in enumerate(self._columns, self._first)}
        self._by_name: dict[str, list[Column]] = {}
        for column in self._columns:
            for name in column.names:
                self._by_name.setdefault(name, []).append(column)
        self._curves: dict[Column, Curve] = {}

    @property
    def notes(self) -> list[str]:
        """How each column that a device follows was understood."""
        return [self._curves[column].note for column in self._columns if column in self._curves]

    def bound(self, device: Device, profile: str | None, place: str) -> Device:
        """The device following the column that `profile` names, or else columns that carry its own name."""
        named = self._named(profile) if profile else self._by_name.get(folded(device.name), [])
        active, reactive = (
            self._only([column for column in named if column.is_reactive == flag], device.name, place)
            for flag in (False, True)
        )
        if profile and not (active or self.is_broken):
            headings = [column.heading for column in self._columns]
            self._findings.unknown(f"{place}.profile", "column of the profile files", profile, headings)
        changes: dict[str, Any] = {}
        if active:
            size_kw = device.rating_kva or abs(device.p_kw) if isinstance(device, Inverter) else None
            peak_kw = self._curve(active, size_kw, is_by_name=not profile).peak_kilo
            changes = {
                "p_profile": self._numbers[active],
                "p_kw": device.p_kw if peak_kw is None else peak_kw,
            }
            if isinstance(device, Load) and device.p_kw:  # It keeps its power factor.
                changes |= {
                    "q_profile": self._numbers[active],
                    "q_kvar": device.q_kvar * changes["p_kw"] / device.p_kw,
                }
        if reactive and isinstance(device, Load):
            peak_kvar = self._curve(reactive, None, is_by_name=True).peak_kilo
            changes |= {"q_profile": self._numbers[reactive], "q_kvar": peak_kvar}
        return replace(device, **changes) if changes else device

    def gives_power(self, number: int | None) -> bool:
        """Whether this column holds kW, and not factors."""
        return number is not None and self._curves[self._columns[number - self._first]].peak_kilo is not None

    def finish(self) -> list[Profiles]:
        if unused := [column.heading for column in self._columns if column not in self._curves]:
            hint = "" if self._curves else " Name one with a device's `profile`."
            self._findings.warnings.append(f"No device follows these profile columns: {some(unused)}.{hint}")
        for file in self._files:
            self._findings.include(InputError(file.findings.source, file.findings.problems))
        return [*self._earlier, *(table for file in self._files for table in self._tables(file))]

    def _named(self, profile: str) -> list[Column]:
        """By heading, by file, by both as in "pv.csv:P", or else by some words of the heading."""
        name = folded(profile)
        if name in self._by_name:
            return self._by_name[name]
        columns = self._columns
        for file_name, heading in ((name, ""), name.partition(":")[::2]):
            stem = PurePosixPath(file_name).stem
            files = [file for file in self._files if folded(file.table.file or "") == file_name]
            if files := files or [file for file in self._files if file.name in (file_name, stem)]:
                columns, name = [column for file in files for column in file.columns], heading.strip()
                break
        words = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
        exact = [column for column in columns if not name or name in column.names]
        return exact or [column for column in columns if words.search(folded(column.heading))]

    def _only(self, columns: Sequence[Column], device: str, place: str) -> Column | None:
        """Of several, the one in a file of the device's name, and power before energy."""
        columns = [column for column in columns if column.file.name == folded(device)] or columns
        powers = [column for column in columns if not (column.unit and column.unit.is_energy)]
        if len(powers) == 1 and powers[0].unit and all(column.names & powers[0].names for column in columns):
            return powers[0]
        if len(columns) > 1:
            choices = some([f'"{column.file.findings.source}:{column.heading}"' for column in columns])
            self._findings.fault(f"{place}.profile", f'several columns fit "{device}"; give one of {choices}')
            return None
        return columns[0] if columns else None

    def _curve(self, column: Column, size_kw: float | None, *, is_by_name: bool) -> Curve:
        if column not in self._curves:
            self._curves[column] = curve_of(column, size_kw, is_by_name=is_by_name)
        return self._curves[column]

    def _tables(self, file: ProfileFile) -> Iterator[Profiles]:
        """Columns side by side that share their times make one table. Those that nobody follows are zero."""
        groups: list[tuple[Curve, list[Curve | None]]] = []
        curves = [self._curves.get(column) for column in file.columns]
        for curve in curves:
            shape = curve or (groups[-1][0] if groups else next(filter(None, curves), None))
            if shape is None:
                times_s = np.unique(file.axes[0].span_s) - file.axes[0].start_s
                yield Profiles(times_s, np.zeros((len(times_s), len(curves))))
                return
            if (
                not groups
                or shape.hold != groups[-1][0].hold
                or not np.array_equal(shape.times_s, groups[-1][0].times_s)
            ):
                groups.append((shape, []))
            groups[-1][1].append(curve)
        for shape, members in groups:
            columns = [curve.factors if curve else np.zeros(len(shape.times_s)) for curve in members]
            yield Profiles(shape.times_s, np.column_stack(columns), shape.hold)
