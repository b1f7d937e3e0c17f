"""One edge of a reduced network, and how two of them make one."""

from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np
from numpy.typing import NDArray

_ONE_FOR_EACH_PHASE = 3 * np.eye(3, dtype=complex)


@dataclass(frozen=True, slots=True, eq=False)
class Edge:
    """Cables and transformers, merged. Impedances are in p.u. of voltage for each kVA."""

    z_pu_per_kva: complex  # Positive sequence, for a kVA that the three phases share.
    z_phases: NDArray[np.complex128]  # 3 by 3, from phase to neutral, for a kVA of one phase.
    rating_kva: float = inf  # Of the three phases together.
    meter: str | None = None  # Who measures its flow. The rating is then that of the metered cable.

    @classmethod
    def uncoupled(cls, z_pu_per_kva: complex) -> Self:
        return cls(z_pu_per_kva, z_pu_per_kva * _ONE_FOR_EACH_PHASE)

    def scaled(self, factor: float) -> Self:
        if factor == 1:
            return self
        return replace(self, z_pu_per_kva=self.z_pu_per_kva * factor, z_phases=self.z_phases * factor)

    @property
    def x_pu_per_kvar(self) -> float:
        return self.z_pu_per_kva.imag

    @property
    def is_short(self) -> bool:
        """Its two ends are one node."""
        return self.z_pu_per_kva == 0 and self.meter is None


NO_DISTANCE = Edge.uncoupled(0j)


def _metered(one: Edge, other: Edge) -> Edge | None:
    return one if one.meter else other if other.meter else None


def in_series(one: Edge, other: Edge) -> Edge:
    """Whatever inverters change in the flow of one, they change in the other's. So a meter serves both."""
    metered = _metered(one, other)
    return Edge(
        one.z_pu_per_kva + other.z_pu_per_kva,
        one.z_phases + other.z_phases,
        metered.rating_kva if metered else min(one.rating_kva, other.rating_kva),
        metered.meter if metered else None,
    )


def in_parallel(one: Edge, other: Edge) -> Edge:
    """One meter is kept. It is taken to see every change of flow, which errs towards shorter steps."""
    z_sum = one.z_pu_per_kva + other.z_pu_per_kva
    metered = _metered(one, other)
    return Edge(
        one.z_pu_per_kva * other.z_pu_per_kva / z_sum if z_sum else 0j,
        # A missing phase or a blocked zero sequence makes the sum singular.
        one.z_phases @ np.linalg.pinv(one.z_phases + other.z_phases) @ other.z_phases,
        metered.rating_kva if metered else one.rating_kva + other.rating_kva,
        metered.meter if metered else None,
    )
