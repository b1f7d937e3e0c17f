"""Names and times as a sentence gives them."""

from collections.abc import Sequence

_NAMED_MAX = 3


def listing(names: Sequence[str]) -> str:
    if len(names) > _NAMED_MAX:
        return f"{', '.join(names[: _NAMED_MAX - 1])} and {len(names) - _NAMED_MAX + 1} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def duration(time_s: float) -> str:
    for unit, unit_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if time_s >= 2 * unit_s:
            return f"{time_s // unit_s:.0f} {unit}"
    return f"{time_s:.0f} s"
