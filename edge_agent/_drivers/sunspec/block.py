"""Between a model's registers and values in volts, watts and vars."""

import math
import struct
from collections.abc import Sequence

from edge_agent._drivers.sunspec.models import MODELS, Kind

# Each kind's struct code, and the raw value that means "not implemented".
_FORMATS: dict[Kind, tuple[str, float]] = {
    "uint16": (">H", 0xFFFF),
    "enum16": (">H", 0xFFFF),
    "int16": (">h", -0x8000),
    "sunssf": (">h", -0x8000),
    "uint32": (">I", 0xFFFF_FFFF),
    "int32": (">i", -0x8000_0000),
    "float32": (">f", math.nan),
}
_EXPONENT_MAX = 10  # The standard's limit on a scale factor, either way.


def to_words(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def to_bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


class Block:
    """One model's registers, from its id on."""

    def __init__(self, words: Sequence[int], unread: frozenset[int] = frozenset()) -> None:
        self._unread = unread  # Offsets of the registers that the device would not serve.
        self.words = list(words)
        self.model_id = words[0]
        self.points = MODELS[self.model_id]

    def get(self, name: str) -> float | None:
        """A point's scaled value, or None if it or its scale factor is not implemented."""
        point = self.points[name]
        words = self.words[point.offset : point.offset + point.size]
        exponent = self.exponent(name)
        if len(words) < point.size or exponent is None or self.is_unread(name):
            return None
        code, blank = _FORMATS[point.kind]
        (raw,) = struct.unpack(code, to_bytes(words))
        if raw == blank or not math.isfinite(raw):
            return None
        # Dividing keeps 2301 x 0.1 at exactly 230.1.
        return float(raw * 10**exponent if exponent >= 0 else raw / 10**-exponent)

    def get_unless_blank(self, name: str) -> float | None:
        """For voltages and ratings, which devices also blank with the other integer type's mark."""
        point = self.points[name]
        word = self.words[point.offset : point.offset + point.size]
        return None if word in ([0xFFFF], [0x8000]) else self.get(name)

    def is_unread(self, name: str) -> bool:
        return self.points[name].offset in self._unread

    def exponent(self, name: str) -> int | None:
        scale = self.points[name].scale
        exponent = self.get(scale) if scale else 0
        return int(exponent) if exponent is not None and abs(exponent) <= _EXPONENT_MAX else None

    def text(self, name: str) -> str:
        """A string point, with anything that could steer a terminal replaced."""
        point = self.points[name]
        data = to_bytes(self.words[point.offset : point.offset + point.size]).partition(b"\0")[0]
        return "".join(c if c.isprintable() else "?" for c in data.decode(errors="replace")).strip()

    def encode(self, name: str, value: float | None) -> list[int]:
        """The registers that come nearest to `value`, under this block's scale factor."""
        kind = self.points[name].kind
        code, blank = _FORMATS[kind]
        exponent = self.exponent(name)
        if value is None or exponent is None:
            raw = blank
        elif kind == "float32":
            raw = value
        else:
            # Saturate one short of "not implemented"; wrapping around would flip the sign.
            lowest, highest = (blank + 1, -blank - 1) if blank < 0 else (0, blank - 1)
            raw = round(min(max(value / 10.0**exponent, lowest), highest))
        return to_words(struct.pack(code, raw))
