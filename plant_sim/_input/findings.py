"""Collects what is wrong with an input, so that it can be reported whole."""

import copy
import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from edge_agent._base import InputError, Problem, problems_of

_NAMES_SHOWN_MAX = 8
_HINTS_MAX = 20  # Each one searches all names.

_Model = TypeVar("_Model", bound=BaseModel)


class Findings:
    """Faults and warnings of one input. A place gets one fault: any later one would follow from it."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self._faulty: set[str] = set()

    def within(self, source: str) -> "Findings":
        """Findings for a file that this input refers to. Its warnings are this input's too."""
        inner = Findings(source)
        inner.warnings = self.warnings
        return inner

    def fault(self, place: str, text: str) -> None:
        if not self.is_faulty(place):
            self._faulty.add(place)
            self.problems.append(Problem(place, text))

    def is_faulty(self, place: str) -> bool:
        """Whether this place, or a table that holds it, has a fault already."""
        ends = [match.start() for match in re.finditer(r"(?<=.)[.\[]|$", place)]
        return any(place[:end] in self._faulty for end in ends)

    def unknown(self, place: str, kind: str, name: str, known: Collection[str]) -> None:
        close = difflib.get_close_matches(name, known, n=3) if len(self.problems) < _HINTS_MAX else []
        hint = f"; choose from {some(known)}" if known else ""
        if close and len(known) > _NAMES_SHOWN_MAX:
            hint = f"; did you mean {some(close)}?"
        self.fault(place, f'no {kind} is called "{name}"{hint}')

    def include(self, error: InputError) -> None:
        """Take over the faults of a file that this input refers to."""
        for problem in error.problems:
            place = ", ".join(part for part in (error.source, problem.place) if part not in ("", self.source))
            self.problems.append(Problem(place, problem.text))

    def raise_if_any(self) -> None:
        if self.problems:
            raise InputError(self.source, self.problems)

    def salvage(self, model: type[_Model], data: Mapping[str, Any], prefix: str = "") -> _Model:
        """Validate `data`, note every fault, and return what is left without the faulty values."""
        rest: dict[str, Any] | None = None
        while True:
            try:
                return model.model_validate(data if rest is None else rest)
            except ValidationError as error:
                if rest is None:
                    rest = copy.deepcopy(dict(data))
                    for problem in problems_of(error, model):
                        self.fault(prefix + problem.place, problem.text)
                holders = [_holder(rest, fault["loc"]) for fault in error.errors()]
            for holder, key in holders:
                if isinstance(holder, list):
                    holder[key] = {}
                elif key is None:
                    holder.clear()
                else:
                    holder.pop(key, None)


def _holder(data: dict[str, Any], path: Iterable[str | int]) -> tuple[Any, Any]:
    """The innermost table on `path` and its key, or the list and index of a row that is at fault."""
    found: tuple[Any, Any] = (data, None)
    value: Any = data
    for key in path:
        if isinstance(value, dict) and key in value:
            found = (value, key)
        elif isinstance(value, list) and isinstance(key, int) and key < len(value):
            if value[key] != {} and any(isinstance(row, dict) for row in value):
                found = (value, key)
        else:
            break
        value = value[key]
    return found


def some(names: Collection[str]) -> str:
    """The first few names, for a message."""
    shown = ", ".join(islice(names, _NAMES_SHOWN_MAX))
    rest = len(names) - _NAMES_SHOWN_MAX
    return f"{shown} and {rest:,} more" if rest > 0 else shown
