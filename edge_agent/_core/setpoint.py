"""What is asked of an inverter, and what may be. Both go from controller through guard to driver."""

from typing import Any, NamedTuple

_AT_LIMIT = 0.015  # Of the size. Some devices take a limit only in whole percent.


class Setpoint(NamedTuple):
    """The default is what an inverter does when left alone."""

    q_kvar: float = 0.0
    limit_kw: float | None = None  # The most active power that it may deliver. None: all that it has.


class Capability(NamedTuple):
    """The set-points that are allowed now. The reactive range holds zero."""

    q_min_kvar: float
    q_max_kvar: float
    limit_min_kw: float | None = None  # The lowest limit. None where active power may not be limited.
    peak_kw: float = 0.0  # The highest limit, which holds nothing back.


def is_limited(p_kw: Any, limit_kw: Any, size_kw: Any) -> Any:
    """Whether an inverter runs at its limit, which is all that shows it to be held back. Takes arrays too."""
    return p_kw >= limit_kw - _AT_LIMIT * size_kw
