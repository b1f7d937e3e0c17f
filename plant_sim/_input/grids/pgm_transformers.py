"""power-grid-model's transformers as branches, by the models in its manual."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from plant_sim._model import Branch, Shunt, Winding, base_ohm

Row = dict[str, Any]
Wound = tuple[Branch, list[Shunt]]  # The shunt is a second path to earth, at `from`.

_WINDINGS: tuple[Winding, ...] = ("y", "yn", "d", "z", "zn")  # By their numbers in a file.
_EARTHED_STAR = _WINDINGS.index("yn")
_ZIGZAG_SHARE = 0.1  # Of the positive sequence: a zigzag winding's zero sequence.


def two_windings(row: Row, ends: Branch, from_v: float, to_v: float) -> Wound:
    """`from_v` and `to_v` are the nominal voltages of the buses."""
    u1, u2 = _tapped_voltages(row, ("u1", "u2"))
    tapped = {**row, "uk": _at_tap(row, "uk"), "pk": _at_tap(row, "pk")}
    branch = _branch(ends, tapped, u1 / from_v, u2 / to_v)
    i0: float = row.get("i0_zero_sequence", float(row["i0"]))
    core = {"i0": i0, "p0": row.get("p0_zero_sequence", row["p0"] + row["pk"] * (i0**2 - row["i0"] ** 2))}
    branch = replace(branch, shunt0_kva=_branch(ends, tapped | core, u1 / from_v, u2 / to_v).shunt_kva)
    earthing = _earthing(row, "from", from_v), _earthing(row, "to", to_v)
    return _with_zero_sequence(branch, (row["winding_from"], row["winding_to"]), earthing)


def three_windings(row: Row, arms: Sequence[Branch], bus_v: Sequence[float]) -> list[Wound]:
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
        branch = replace(branch, rating_to_kva=math.nan, shunt0_kva=branch.shunt_kva)
        kinds = (row[f"winding_{side + 1}"], row["winding_1"]) if side else (_EARTHED_STAR, _EARTHED_STAR)
        branches.append(_with_zero_sequence(branch, kinds, (_earthing(row, side + 1, bus_v[side]), 0)))
    return branches


def _earthing(row: Row, side: object, nominal_v: float) -> complex:
    """As the zero sequence meets it: all three phases' currents pass through."""
    return (
        3
        * complex(row.get(f"r_grounding_{side}", 0), row.get(f"x_grounding_{side}", 0))
        / base_ohm(nominal_v)
    )


def _with_zero_sequence(branch: Branch, kinds: tuple[int, int], earthing: tuple[complex, complex]) -> Wound:
    at_from, at_to = (_WINDINGS[kind] for kind in kinds)
    squared_ratio = abs(branch.ratio) ** 2
    from_earthing, to_earthing = earthing[0] / squared_ratio, earthing[1]
    shunts = []
    if at_from == at_to == "yn":
        z0 = branch.z_pu_per_kva + from_earthing + to_earthing
    else:
        from_z0 = _to_earth(branch, at_from, at_to, from_earthing)
        to_z0 = _to_earth(branch, at_to, at_from, to_earthing)
        z0 = to_z0 or from_z0 or branch.z_pu_per_kva
        if from_z0 and to_z0:
            shunts.append(Shunt(branch.from_bus, 0, 1 / from_z0 / squared_ratio))
        # A star point through which nothing can flow is as good as not earthed.
        at_from = "y" if at_from == "yn" and not from_z0 else at_from
        at_to = "y" if at_to == "yn" and not to_z0 else at_to
    return replace(branch, windings=(at_from, at_to), r0_pu_per_kw=z0.real, x0_pu_per_kvar=z0.imag), shunts


def _to_earth(branch: Branch, own: Winding, other: Winding, earthing: complex) -> complex | None:
    """A star's current is balanced by a delta on the other side, or else only magnetises the core."""
    if own == "zn":
        return _ZIGZAG_SHARE * branch.z_pu_per_kva + earthing
    admittance = (branch.shunt0_kva or 0) + (
        1 / branch.z_pu_per_kva if other == "d" and not branch.is_switch else 0
    )
    return 1 / admittance + earthing if own == "yn" and admittance else None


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
