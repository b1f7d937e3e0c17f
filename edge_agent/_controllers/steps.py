"""Step numbers. They wrap around, so that no value from a neighbour can use them up."""

from typing import Annotated

from pydantic import Field

_MODULUS = 2**32

StepNumber = Annotated[int, Field(ge=0, lt=_MODULUS)]


def next_step(step: int) -> int:
    return (step + 1) % _MODULUS


def is_later(step: int, than: int) -> bool:
    ahead = (step - than) % _MODULUS
    return 0 < ahead < _MODULUS // 2 or (ahead == _MODULUS // 2 and step > than)
