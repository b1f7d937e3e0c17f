"""A simulated device's register map: its models laid end to end, and filled with values."""

import math
from collections.abc import Mapping, Sequence

from edge_agent._drivers.sunspec import END_ID, MARKER, Block, to_words
from plant_sim._run.sunspec.server import ILLEGAL_ADDRESS, ModbusFault
from plant_sim._startup import SunSpecOptions

_VENDOR_MODEL = [64999, 3, 1, 2, 3]
_STEP_MIN = 0.01

# Each model's body with nothing implemented, a letter for each register. The driver's tables name only
# the points that it uses, but another client looks at them all.
_BLANK_WORDS = {"u": 0xFFFF, "s": 0x8000, "0": 0, "n": 0x7FC0}
_BLANK_BODIES = {
    1: "0" * 64 + "us",
    **dict.fromkeys((101, 103), "uuuusuuuuuusssusssssss00susussssssssuuuuuuuuuuuuuu"),
    **dict.fromkeys((111, 113), "n0" * 23 + "u" * 14),
    120: "uusussssssussssssususususs",
    121: "uusuuussssussssuuuuussssssssss",
    123: "uuuuuuuusuuuusssuuuuusss",
    **dict.fromkeys((201, 203), "s" * 36 + ("0" * 16 + "s") * 2 + "0" * 32 + "suu"),
    **dict.fromkeys((211, 213), "n0" * 61 + "uu"),
    701: "uuuuuuuusssssuuuuuuuuuuuuuuuuuuuussssss"
    + "sssssuuuuuuuuuuuuuuuuuu" * 3
    + "uuussssssssss"
    + "0" * 32,
    702: "uuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuusssssss",
    704: "uuuuuuuuuuuuuuuuuuuuuus0s0ssuuuuuuuus0s0ssuuuuuuuuussssssuuuuuuuu",
}


def blank_block(model_id: int) -> Block:
    body = [_BLANK_WORDS[letter] for letter in _BLANK_BODIES[model_id]]
    return Block([model_id, len(body), *body])


def store(block: Block, name: str, value: float | None) -> None:
    point = block.points[name]
    block.words[point.offset : point.offset + point.size] = block.encode(name, value)


def store_scaled(block: Block, values: Mapping[str, float | None], coarser: int = 0) -> None:
    """Store values, each group under the finest scale factor that fits it, as many devices do."""
    steps: dict[str, float] = {}
    for name, value in values.items():
        point = block.points[name]
        if point.scale:
            needed = abs(value or 0) / (65000 if point.kind == "uint16" else 32000)
            steps[point.scale] = max(steps.get(point.scale, _STEP_MIN), needed)
    for scale, step in steps.items():
        store(block, scale, math.ceil(math.log10(step)) + coarser)
    for name, value in values.items():
        store(block, name, value)


class RegisterMap:
    def __init__(self, options: SunSpecOptions, blocks: Sequence[Block]) -> None:
        """The first of `blocks` is a common model."""
        quirks = options.quirks
        self._base = 0 if "base-0" in quirks else 50000 if "base-50000" in quirks else 40000
        common, *others = blocks
        vendor = _VENDOR_MODEL if "unknown-model" in quirks else []
        self._head = [*MARKER, *common.words, *vendor]
        self._blocks = others
        self._tail = [] if "bad-end" in quirks else [END_ID, 0]

    def address_of(self, block: Block) -> int:
        before = self._blocks[: self._blocks.index(block)]
        return self._base + len(self._head) + sum(len(each.words) for each in before)

    def read(self, address: int, count: int) -> list[int]:
        words, start = list(self._head), address - self._base
        for block in self._blocks:
            words += block.words
        words += self._tail
        if start < 0 or start + count > len(words):
            raise ModbusFault(ILLEGAL_ADDRESS)
        return words[start : start + count]


def common_block(options: SunSpecOptions, model: str, serial_number: str) -> Block:
    block = blank_block(1)
    for name, text in {"Mn": "peervolt", "Md": model, "SN": serial_number}.items():
        point = block.points[name]
        data = text.encode()[: 2 * point.size].decode(errors="ignore").encode()  # Whole characters only.
        block.words[point.offset : point.offset + point.size] = to_words(data.ljust(2 * point.size, b"\0"))
    if "short-common" in options.quirks:
        block.words.pop()
        block.words[1] -= 1
    return block
