"""Devices whose file states a power for each phase."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.grids.feeder import FeederBuilder, Label
from plant_sim._model import PHASES, ROTATION, Inverter, Load, Split, split_of

_NEGLIGIBLE = 1e-9


def add_on_phases(
    builder: FeederBuilder, label: Label, device: Inverter | Load, phases_kva: Sequence[complex]
) -> None:
    """`device` has the sum of `phases_kva`.

    An inverter has its vars where it has its watts, and powers that sum to zero have no shares. What the
    device cannot stand for becomes a further load on each phase.
    """
    powers_kva = np.array(phases_kva, dtype=complex)
    if not np.isfinite(powers_kva).all():
        builder.add_device(label, device)  # Which reports it.
        return
    p_split, q_split = _split(powers_kva.real), _split(powers_kva.imag)
    p_split = p_split or q_split or split_of(None)
    if isinstance(device, Inverter) or q_split is None:
        q_split = p_split
    phase = next((one for one in PHASES if p_split == q_split == split_of(one)), None)
    shared = replace(device, p_split=p_split, q_split=q_split)
    builder.add_device(label, replace(device, phase=phase) if phase else shared)

    total_kva = powers_kva.sum()
    rest_kva = powers_kva - total_kva.real * np.array(p_split) - 1j * total_kva.imag * np.array(q_split)
    if isinstance(device, Inverter):
        device, rest_kva = Load("", device.bus, 0, is_demand=False), -rest_kva
    for phase, kva in zip(PHASES, rest_kva.tolist(), strict=True):
        if abs(kva) > _NEGLIGIBLE * np.abs(powers_kva).max():
            only = split_of(phase)
            rest = replace(device, p_kw=kva.real, q_kvar=kva.imag, p_split=only, q_split=only)
            name = label.stated and f"{label.stated} {phase}"
            builder.add_device(Label(label.kind, f"{label.number}{phase}", name), rest)


def delta_as_star(between_kva: Sequence[complex]) -> list[complex]:
    """Powers between a and b, b and c, and c and a, as each phase carries them at balanced voltages."""
    currents = np.array(between_kva) / (ROTATION - np.roll(ROTATION, -1))
    phases_kva: list[complex] = (ROTATION * (currents - np.roll(currents, 1))).tolist()
    return phases_kva


def _split(powers: NDArray[np.float64]) -> Split | None:
    if abs(powers.sum()) <= _NEGLIGIBLE * np.abs(powers).max():
        return None
    a, b, c = (powers / powers.sum()).tolist()
    return split_of(None) if np.ptp([a, b, c]) < _NEGLIGIBLE else (a, b, c)
