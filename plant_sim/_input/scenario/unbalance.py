"""What a scenario with phases needs of its grid."""

import cmath
import math
from collections.abc import Sequence

from plant_sim._input.findings import Findings, some
from plant_sim._model import PHASES, ZERO_SEQUENCE_FACTOR, Branch, Grid, Inverter, Load, Phase, is_even


def phase_at(grid: Grid, bus: int, stated: Phase | None, place: str, findings: Findings) -> Phase | None:
    """The phase of something that is put on this bus. On a single-phase spur it need not be stated."""
    present = [phase for phase in PHASES if phase in grid.phases_at(bus)]
    if stated in present or len(present) == len(PHASES):
        return stated
    if stated is None and len(present) == 1:
        return present[0]
    fault = "is missing" if stated is None else f'"{stated}" is not allowed'
    findings.fault(f"{place}.phase", f'{fault}: bus "{grid.buses[bus]}" has only {" and ".join(present)}')
    return stated


def warn_of_assumptions(grid: Grid, devices: Sequence[Inverter | Load], findings: Findings) -> None:
    """Names the branches that carry a neutral current, and whose input does not say how."""
    if grid.own_flow is not None:
        return
    level_of = grid.levels()
    uneven = {level_of[device.bus] for device in devices if not is_even(device)}
    uneven |= {level_of[branch.to_bus] for branch in grid.branches if branch.z_matrix_pu_per_kva}
    carrying = [
        branch
        for branch in grid.branches
        if not branch.is_switch and {level_of[branch.from_bus], level_of[branch.to_bus]} & uneven
    ]
    unstated = [branch for branch in carrying if None in (branch.r0_pu_per_kw, branch.x0_pu_per_kvar)]
    assumptions = {
        f"The zero-sequence impedance (r0, x0) is taken to be {ZERO_SEQUENCE_FACTOR} times the positive": [
            branch.name for branch in unstated if not branch.is_transformer
        ],
        "The zero-sequence impedance is taken to equal the positive": [
            branch.name for branch in unstated if branch.is_transformer
        ],
        "The vector group is taken to be Dyn": [
            branch.name for branch in carrying if branch.is_transformer and branch.windings is None
        ],
        "No star point is earthed, so a solid earth is assumed": [
            grid.buses[bus] for bus in grid.unearthed_buses() if level_of[bus] in uneven
        ],
    }
    shifted = [branch.name for branch in grid.branches if not _is_on_the_clock(branch)]
    assumptions["The flow by phase rounds the phase shift to a vector group's"] = shifted if uneven else []
    findings.warnings += [f"{text} for {some(names)}." for text, names in assumptions.items() if names]


def _is_on_the_clock(branch: Branch) -> bool:
    return cmath.isclose(
        branch.ratio, cmath.rect(abs(branch.ratio), branch.clock * math.pi / 6), rel_tol=1e-6
    )
