"""OpenDSS's own tokeniser and vocabulary, to tell what a line would do before it is run."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from dss import DSS, DSSException

# The tokeniser that OpenDSS lends out has no table of variables, and crashes on their mark.
_MARK, _MASK = "@", "\x01"
_QUOTES = ('""', "''", "[]", "()", "{}")
_NEEDS_QUOTES = re.compile(r"""^$|^["'\[({]|[\s,=!]|//""")


class Word(NamedTuple):
    key: str  # Empty for a value that goes by its position.
    value: str

    def __str__(self) -> str:
        return f"{_quoted(self.key)}={_quoted(self.value)}" if self.key else _quoted(self.value)


def _quoted(text: str) -> str:
    if not _NEEDS_QUOTES.search(text):
        return text
    pair = next((pair for pair in _QUOTES if pair[1] not in text), '""')
    return pair[0] + text + pair[1]


def words_of(line: str) -> list[Word]:
    """As far as OpenDSS reads, which is up to the first empty value."""
    parser, words = DSS.Parser, list[Word]()
    parser.CmdString = line.replace(_MARK, _MASK)
    while True:
        key, value = parser.NextParam, parser.StrValue
        if not value:
            return words
        words.append(Word(key.replace(_MASK, _MARK), value.replace(_MASK, _MARK)))


def spelled_out(words: Sequence[Word], names: tuple[str, ...]) -> list[Word]:
    """Each with its key in full. One without a key has the next after the last. Unknown keys stay."""
    spelled, place = [], -1
    for key, value in words:
        place = position(key.lower(), names) if key else place + 1
        spelled.append(Word(names[place] if 0 <= place < len(names) else key, value))
    return spelled


@cache
def position(name: str, names: tuple[str, ...]) -> int:
    """A name may be cut short, and then means the first that starts so. -1 if none does."""
    if name in names:
        return names.index(name)
    return next((place for place, full in enumerate(names) if full.startswith(name)), -1)


@cache
def commands() -> tuple[str, ...]:
    return tuple(DSS.Executive.Command(n + 1).lower() for n in range(DSS.Executive.NumCommands))


@cache
def options() -> tuple[str, ...]:
    return tuple(DSS.Executive.Option(n + 1).lower() for n in range(DSS.Executive.NumOptions))


@cache
def properties(kind: str) -> tuple[str, ...]:
    """Only an object can tell them, so one is made in a circuit of its own. Empty for an unknown kind."""
    kind = "vsource" if kind == "circuit" else kind
    if kind not in map(str.lower, DSS.Classes):
        return ()
    DSS.Text.Command = "clear"
    DSS.Text.Command = "new circuit.specimen"
    with suppress(DSSException):  # A control complains that it has nothing to control.
        DSS.Text.Command = f"new {kind}.specimen"
    DSS.SetActiveClass(kind)
    DSS.ActiveClass.Name = "specimen"
    return tuple(name.lower() for name in DSS.ActiveCircuit.ActiveDSSElement.AllPropertyNames)
