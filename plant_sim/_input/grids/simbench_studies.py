"""SimBench's grids, and the study cases and year of profiles that come with them."""

import datetime
from typing import Any

import numpy as np

from plant_sim._input.findings import Findings
from plant_sim._model import BUSES_MAX, Profiles

_ROW_S = 900
_PROFILE_TABLES = {
    "load": ("load",),
    "storage": ("storage",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("powerplants", "renewables"),
}


def simbench_net(code: str, findings: Findings) -> Any:
    import simbench

    if "complete_data" in code or "EHVHVMVLV" in code:
        findings.fault("", f"holds all of SimBench; the limit is {BUSES_MAX:,} buses")
    elif code not in (codes := simbench.collect_all_simbench_codes()):
        findings.unknown("", "SimBench grid", code, sorted(codes, key=lambda known: "-LV-" not in known))
    findings.raise_if_any()
    return simbench.get_simbench_net(code)


def apply_case(net: Any, case: str, findings: Findings) -> None:
    """Set loads, generation and the source's voltage as one of the study cases has them."""
    import simbench

    if case not in (cases := list(net.get("loadcases", {"pload": {}})["pload"].keys())):
        findings.unknown("grid.case", "study case of this grid", case, cases)
        return
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
    for (element, column), table in values.items():
        net[element][column] = table.loc[case]


class Day:
    """One day of the profiles. Only the columns that a device asks for are kept."""

    def __init__(self, net: Any, date: datetime.date, findings: Findings) -> None:
        if "profiles" not in net:
            findings.fault("grid.day", "needs SimBench's profiles, and this grid has none")
            findings.raise_if_any()
        self._tables, self._findings = net.profiles, findings
        times = self._tables["load"]["time"]
        rows = np.flatnonzero(times.str.startswith(f"{date:%d.%m.%Y}"))
        if not len(rows):
            findings.fault(
                "grid.day", f"{date} is not in the profiles, which cover the year {times.iloc[0][6:10]}"
            )
            findings.raise_if_any()
        # The next midnight closes the day. Rows count the time, since the clock jumps twice a year.
        self._rows = np.minimum([*rows, rows[-1] + 1], len(times) - 1)
        self._column_of: dict[tuple[str, str], int] = {}

    def columns(self, element: str, profile: object) -> tuple[int | None, int | None]:
        """The columns for a device's active and reactive power."""
        if not isinstance(profile, str) or element not in _PROFILE_TABLES:
            return None, None
        if element == "load":
            return self._column(element, f"{profile}_pload"), self._column(element, f"{profile}_qload")
        return self._column(element, profile), None

    def profiles(self) -> Profiles:
        factors = np.zeros((len(self._rows), len(self._column_of)))
        for (table, name), column in self._column_of.items():
            factors[:, column] = self._tables[table][name].to_numpy()[self._rows]
        if not np.isfinite(factors).all():
            self._findings.fault("grid.day", "the profiles have gaps on this day")
        return Profiles(np.arange(len(self._rows), dtype=float) * _ROW_S, factors)

    def _column(self, element: str, name: str) -> int | None:
        for table in _PROFILE_TABLES[element]:
            if name in self._tables.get(table, ()):
                return self._column_of.setdefault((table, name), len(self._column_of))
        self._findings.fault(f"{element}.profile", f'the grid has no profile "{name}"')
        return None
