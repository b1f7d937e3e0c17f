"""power-grid-model's transformers as branches, by the positive-sequence models in its manual."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from plant_sim._model import Branch

Row = dict[str, Any]


def two_windings(row: Row, ends: Branch, from_v: float, to_v: float) -> Branch:
    """`from_v` and `to_v` are the nominal voltages of the buses."""
    u1, u2 = _tapped_voltages(row, ("u1", "u2"))
    tapped = {**row, "uk": _at_tap(row, "uk"), "pk": _at_tap(row, "pk")}
    return _branch(ends, tapped, u1 / from_v, u2 / to_v)


def three_windings(row: Row, arms: Sequence[Branch], bus_v: Sequence[float]) -> list[Branch]:
    """Three branches from the sides to a star point, which has the first side's voltage."""
    tapped_v = _tapped_voltages(row, ("u1", "u2", "u3"))
    rated_va = [row[f"sn_{side}"] for side in "123"]

    def star(key: str, exponent: int) -> list[float]:
        """Each pair of windings is measured at the smaller one's rating; an arm counts on its own."""
        pairs = {
            (one, other): _at_tap(row, f"{key}_{one + 1}{other + 1}")
            / min(rated_va[one], rated_va[other]) ** exponent
            for one, other in ((1, 2), (0, 2), (0, 1))
        }
        half_sum = sum(pairs.values()) / 2
        return [(half_sum - far) * va**exponent for far, va in zip(pairs.values(), rated_va, strict=True)]

    clocks = (0, -row["clock_12"], -row["clock_13"])
    branches = []
    for side, (uk, pk) in enumerate(zip(star("uk", 1), star("pk", 2), strict=True)):
        core = {key: row[key] if side == 0 else 0 for key in ("i0", "p0")}
        winding = {"sn": rated_va[side], "uk": uk, "pk": pk, "clock": clocks[side], **core}
        branch = _branch(arms[side], winding, tapped_v[side] / bus_v[side], tapped_v[0] / bus_v[0])
        branches.append(replace(branch, rating_to_kva=math.nan))
    return branches


def _branch(ends: Branch, row: Row, from_pu: float, to_pu: float) -> Branch:
    """`from_pu` and `to_pu` are the windings' voltages as shares of their buses'."""
    rated_kva = row["sn"] / 1e3
    r, g = row["pk"] / row["sn"], row["p0"] / row["sn"]
    x = math.copysign(math.sqrt(max(row["uk"] ** 2 - r**2, 0)), row["uk"])
    b = -math.sqrt(max(row["i0"] ** 2 - g**2, 0))
    return replace(
        ends,
        r_pu_per_kw=r * to_pu**2 / rated_kva,
        x_pu_per_kvar=x * to_pu**2 / rated_kva,
        shunt_kva=complex(g, b) * rated_kva / to_pu**2,
        ratio=cmath.rect(from_pu / to_pu, row["clock"] * math.pi / 6),
        rating_from_kva=rated_kva,
        rating_to_kva=rated_kva,
        is_transformer=True,
    )


def _tap_and_neutral(row: Row) -> tuple[int, int]:
    neutral: int = row.get("tap_nom", 0)
    return row.get("tap_pos", neutral), neutral


def _tapped_voltages(row: Row, keys: Sequence[str]) -> list[float]:
    voltages_v = [row[key] for key in keys]
    tap, neutral = _tap_and_neutral(row)
    direction = 1 if row["tap_max"] > row["tap_min"] else -1
    voltages_v[row["tap_side"]] += direction * (tap - neutral) * row["tap_size"]
    return voltages_v


def _at_tap(row: Row, key: str) -> float:
    """A value that may run linearly from the neutral tap to either end."""
    tap, neutral = _tap_and_neutral(row)
    value: float = row[key]
    for end in ("min", "max"):
        span = row[f"tap_{end}"] - neutral
        if span * (tap - neutral) > 0:
            value += (row.get(f"{key}_{end}", value) - value) * (tap - neutral) / span
    return value
