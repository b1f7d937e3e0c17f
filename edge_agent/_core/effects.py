"""What an agent asks of the world. The gateway's loop and the simulator both carry these out."""

from typing import NamedTuple, Self

from edge_agent._core.setpoint import Setpoint

_OVER = "over: "


class Send(NamedTuple):
    """Publish on the link to a neighbour. It may be lost; the agent repeats what matters."""

    to: str
    payload: bytes


class _Pair(NamedTuple):
    q_kvar: float
    valid_for_s: float


class Apply(_Pair):
    """Give the inverter a set-point that has passed the guard.

    Programs unpack it into two, so `limit_kw` is an attribute and not a third item.
    """

    limit_kw: float | None = None

    def __new__(cls, q_kvar: float, valid_for_s: float, limit_kw: float | None = None) -> Self:
        effect = super().__new__(cls, q_kvar, valid_for_s)
        if limit_kw is not None:
            effect.limit_kw = limit_kw
        return effect

    @property
    def setpoint(self) -> Setpoint:
        return Setpoint(self.q_kvar, self.limit_kw)

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.limit_kw == getattr(other, "limit_kw", None)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        pair = super().__repr__()
        return pair if self.limit_kw is None else f"{pair[:-1]}, limit_kw={self.limit_kw!r})"


class Notice(NamedTuple):
    """Tell the operator. Each is given once, when something changes."""

    text: str

    def recovery(self) -> "Notice":
        """The notice that this one no longer holds."""
        return Notice(_OVER + self.text)

    @property
    def is_recovery(self) -> bool:
        return self.text.startswith(_OVER)


Effect = Send | Apply | Notice
