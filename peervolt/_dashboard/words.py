"""Names, voltages and times as a sentence gives them."""

from collections.abc import Sequence
from typing import NamedTuple

_NAMED_MAX = 3


class Unit(NamedTuple):
    """Volts where `nominal_v` is given, and else p.u."""

    nominal_v: float | None

    def voltage(self, v_pu: float) -> str:
        return f"{v_pu * self.nominal_v:.1f} V" if self.nominal_v else f"{v_pu:.3f} p.u."

    def gap(self, by_pu: float) -> str:
        least_pu = 0.1 / self.nominal_v if self.nominal_v else 0.001
        return self.voltage(by_pu) if by_pu >= least_pu else f"under {self.voltage(least_pu)}"


def as_sentence(problem: str) -> str:
    starts_with_url = "://" in problem.partition(" ")[0]
    text = problem if starts_with_url else problem[:1].upper() + problem[1:]
    return text if text.endswith("?") else f"{text}."


def listing(names: Sequence[str]) -> str:
    if len(names) > _NAMED_MAX:
        return f"{', '.join(names[: _NAMED_MAX - 1])} and {len(names) - _NAMED_MAX + 1} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def duration(time_s: float) -> str:
    for unit, unit_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if time_s >= 2 * unit_s:
            return f"{time_s // unit_s:.0f} {unit}"
    return f"{time_s:.0f} s"
