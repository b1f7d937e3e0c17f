"""Feeds a model to OpenDSS line by line, and passes on only what builds the circuit.

OpenDSS never sees a path of the model's. We follow each Redirect, and copy each data file into the
working folder, which is a temporary one.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from dss import DSS, DSSException

from edge_agent._base import InputError, Problem
from plant_sim._input.grids.opendss import files
from plant_sim._input.grids.opendss.words import (
    Word,
    commands,
    options,
    position,
    properties,
    spelled_out,
    words_of,
)

_LINES_MAX = 5_000_000
_DEPTH_MAX = 50

# Commands and options that shape the circuit and touch no file. The rest report, draw, save or study.
_COMMANDS = {
    *("select", "enable", "disable", "open", "close", "calcvoltagebases", "setkvbase", "buildy"),
    *("allocateloads", "makebuslist", "reprocessbuses", "reconductor", "setloadandgenkv", "remove", "var"),
}
_OPTIONS = {
    *("type", "element", "class", "object", "terminal", "bus", "frequency", "basefrequency", "earthmodel"),
    *("defaultbasefrequency", "voltagebases", "loadmult", "genmult", "allocationfactors", "cfactors"),
    *("controlmode", "maxcontroliter", "tolerance", "allowduplicates", "cktmodel", "longlinecorrection"),
    *("numallociterations", "%normal"),
}
# Left out too, though the voltages would differ with them.
_MISSED = {"makeposseq", "reduce", "rephase", "estimate", "distribute", "year", "loadmodel"}
_LIBRARIES = {"usermodel", "userdata", "shaftmodel", "shaftdata", "dynadll", "dynadata"}
_LOGS = {"debugtrace", "memorymapping"}
_SWITCHES = {"relay", "recloser", "fuse", "swtcontrol"}  # Their `action` opens or closes. Others' saves.
_FILE_KEYS = {"csvfile", "pqcsvfile", "sngfile", "dblfile"}
_FILE_IN_ARRAY = re.compile(r"\s*(file|sngfile|dblfile)\s*=", re.IGNORECASE)
_REPLACED_BY_AGENTS = ("InvControl", "ExpControl")


class _LineError(Exception):
    """What is wrong with the line that is being read."""


class LateFrequencyError(Exception):
    """The model sets its frequency after its source was made for another, which then gives no voltage."""

    def __init__(self, hertz: float) -> None:
        self.hertz = hertz


class Script:
    def __init__(self, master: Path, on_line: Callable[[str], None], hertz: float | None = None) -> None:
        """`on_line` hears of each place before OpenDSS does."""
        DSS.AllowEditor = DSS.AllowDOScmd = DSS.AllowForms = DSS.AllowChangeDir = False
        self.engine = DSS.NewContext()
        self.sent: list[str] = []  # With the files in `copies`, the whole model.
        self.copies: dict[files.DataFile, str] = {}
        self.mode = ""
        self.spelling: dict[str, str] = {}  # Of each object's name, by "kind.name" in lower case.
        self.stated_amps: set[str] = set()
        self.notes: dict[str, dict[str, None]] = {}  # By the text of a warning, what it is about.
        self._master, self._on_line, self._hertz = master, on_line, hertz
        self._folder = master.parent
        self._reading: list[Path] = []
        self._unread: list[Path] = []
        self._lines = 0

    def run(self) -> None:
        self._send(f"set defaultbasefrequency={self._hertz or 60:g}")
        self._read(self._master)

    def note(self, text: str, name: str) -> None:
        self.notes.setdefault(text, {})[name] = None

    def solve(self) -> None:
        """One snapshot, in which taps and capacitors find their places."""
        circuit = self.engine.ActiveCircuit
        for kind in _REPLACED_BY_AGENTS:
            self.engine.SetActiveClass(kind)
            for name in self.engine.ActiveClass.AllNames if self.engine.ActiveClass.Count else ():
                self.note("These are left out, since agents run the inverters", f"{kind}.{name}")
                self.engine.Text.Command = f"disable {kind}.{name}"
        circuit.Solution.MaxIterations = 100
        with suppress(DSSException):  # Whoever needs the solution judges it.
            self.engine.Text.Command = "solve"

    def _read(self, path: Path) -> None:
        self._reading.append(path.resolve())
        self._folder = path.parent
        name = "" if path == self._master else f"{os.path.relpath(path, self._master.parent)}, "
        for number, line in _lines_of(files.text_of(path)):
            place = f"{name}line {number}"
            self._on_line(place)
            try:
                self._do(line)
            except (DSSException, _LineError) as error:
                reason = " ".join(str(error.args[-1]).split())
                if isinstance(error, DSSException) and not self.engine.NumCircuits:
                    reason += ". Is this the model's master file?"
                raise InputError(str(self._master), [Problem(place, f"{reason:.400}")]) from None
        self._reading.pop()

    def _do(self, line: str) -> None:
        self._lines += 1
        if self._lines > _LINES_MAX:
            raise _LineError(f"the model is longer than the limit of {_LINES_MAX:,} lines")
        if not (words := [self._with_value(word) for word in words_of(line)]):
            return
        first, *rest = words
        if first.key:  # Such as Load.house.kW=2, or kW=2 for the last object.
            target, _, key = first.key.rpartition(".")
            self._edit("edit" if target else "more", target, [Word(key, first.value), *rest])
            return
        if (place := position(first.value.lower(), commands())) < 0:
            raise _LineError(f'"{first.value:.40}" is not a command of OpenDSS')
        self._command(commands()[place], rest)

    def _command(self, command: str, words: list[Word]) -> None:
        if command in ("new", "edit", "batchedit", "redirect", "compile", "cd") and not words:
            raise _LineError(f"{command} needs a name after it")
        match command:
            case "new" | "edit" | "batchedit":
                self._edit(command, words[0].value, words[1:])
            case "more" | "m" | "~":
                self._edit("more", "", words)
            case "redirect" | "compile":
                self._redirect(words[0].value, stays=command == "compile")
            case "cd":
                self._enter(words[0].value)
            case "set":
                self._set(words)
            case "solve":
                self._set(words)
                self.sent.append("solve")
                self.solve()
            case "clear" | "clearall":
                self.spelling.clear()
                self._send("clear")
            case _ if command in _COMMANDS:
                self._send(command, words)
            case _ if command in _MISSED:
                self.note("These commands and options are left out", command)

    def _with_value(self, word: Word) -> Word:
        """A variable could hide what a line does."""
        if not word.value.startswith("@"):
            return word
        name, dot, rest = word.value.partition(".")
        self.engine.Text.Command = f"var {Word('', name)}"
        if (value := self.engine.Text.Result.strip("{}")).startswith(("@", "Variable not found")):
            raise _LineError(f"the variable {name} has no value")
        return Word(word.key, value + dot + rest)

    def _edit(self, command: str, target: str, words: Sequence[Word]) -> None:
        kind, dot, name = target.partition(".")
        if not dot:
            kind, name = self.engine.ActiveClass.ActiveClassName, target
        kind = kind.lower()
        if command == "new" and self._is_redefinition(kind, name):
            self.note("These are defined twice, and the second changes the first", f"{kind}.{name}")
            command = "edit"
        elif command == "new":
            self.spelling[f"{kind}.{name.lower()}"] = name
        kept = (self._harmless(word, kind) for word in spelled_out(words, properties(kind)))
        self._send(command, [*([Word("", f"{kind}.{name}")] if target else []), *filter(None, kept)])

    def _is_redefinition(self, kind: str, name: str) -> bool:
        """EPRI's OpenDSS only warns of one, so published models have them. dss-python would stop."""
        if f"{kind}.{name.lower()}" not in self.spelling or not self.engine.NumCircuits:
            return False
        circuit = self.engine.ActiveCircuit
        is_element = "enabled" in properties(kind) and kind != "circuit"
        return is_element and not circuit.Settings.AllowDuplicates

    def _harmless(self, word: Word, kind: str) -> Word | None:
        key, value = word
        if key in _LIBRARIES:
            self.note("No library is loaded, so these properties are left out", f"{kind}.{key}")
            return None
        is_saving = key == "action" and kind not in _SWITCHES and not value.lower().startswith("n")
        if is_saving or key in _LOGS:
            return None
        if key == "normamps":
            self.stated_amps.add(value)
        if key in _FILE_KEYS:
            return Word(key, self._copy(value, key))
        if _FILE_IN_ARRAY.match(value) and (inner := words_of(value)):
            first, *rest = inner
            return Word(key, " ".join(map(str, [Word(first.key, self._copy(first.value, first.key)), *rest])))
        return word

    def _set(self, words: Sequence[Word]) -> None:
        for word in spelled_out(words, options()):
            if word.key == "mode":
                self.mode = word.value.lower()
                self.sent.append(f"set {word}")
            elif word.key == "datapath":
                self._enter(word.value)
            elif word.key in _OPTIONS:
                self._send("set", [word])
            elif word.key in _MISSED or word.key not in options():
                self.note("These commands and options are left out", word.key)
            if word.key == "defaultbasefrequency" and self.engine.NumCircuits and self._hertz is None:
                circuit = self.engine.ActiveCircuit
                if circuit.Vsources.First and circuit.Vsources.Frequency != circuit.Solution.Frequency:
                    raise LateFrequencyError(circuit.Solution.Frequency)

    def _redirect(self, name: str, *, stays: bool) -> None:
        path, folder = self._file(name, f"{name}.dss"), self._folder
        if path.resolve() in self._reading or len(self._reading) > _DEPTH_MAX:
            raise _LineError(f'"{name}" is being read already, so the files would redirect for ever')
        self._read(path)
        self._folder = path.parent if stays else folder

    def _enter(self, name: str) -> None:
        """A folder that is not here is the author's own, and their files are then beside the model."""
        if (folder := files.find(name, self._folder)) and folder.is_dir():
            self._folder = folder

    def _file(self, *names: str) -> Path:
        for name in names:
            if (path := files.find(name, self._folder)) and path.is_file():
                return path
        raise _LineError(f'there is no file "{names[0]}" in {self._folder}')

    def _copy(self, name: str, key: str) -> str:
        file = files.DataFile(self._file(name), is_binary=key.lower() in ("sngfile", "dblfile"))
        copy = Path(self.copies.setdefault(file, f"data-{len(self.copies) + 1}"))
        copy.write_bytes(file.content())
        self._unread.append(copy)
        return copy.name

    def _send(self, command: str, words: Sequence[Word] = ()) -> None:
        line = " ".join([command, *map(str, words)])
        self.sent.append(line)
        self.engine.Text.Command = line
        while self._unread:  # A container's temporary folder is too small for a year of every shape.
            self._unread.pop().unlink(missing_ok=True)


def _lines_of(text: str) -> Iterator[tuple[int, str]]:
    """As in OpenDSS, a block comment takes whole lines."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        in_comment = in_comment or line.lstrip().startswith("/*")
        if not in_comment and line.strip():
            yield number, line
        in_comment = in_comment and "*/" not in line
