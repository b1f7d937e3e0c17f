"""Faults in what a user gave us, reported all at once."""

from collections.abc import Iterable
from dataclasses import dataclass

_PROBLEMS_SHOWN_MAX = 50


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault: where it is, and a sentence with the value and what is allowed."""

    place: str
    text: str

    def __str__(self) -> str:
        return f"{self.place}: {self.text}" if self.place else self.text


class InputError(Exception):
    """A file or an argument is wrong. Commands print it and exit with status 2."""

    def __init__(self, source: str, problems: Iterable[Problem] | str) -> None:
        self.source = source
        self.problems = (Problem("", problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(source, self.problems)

    def __str__(self) -> str:
        count = len(self.problems)
        if count == 1:
            return f"{self.source}: {self.problems[0]}"
        lines = [f"{self.source} has {count} problems:"]
        lines += [f"  {problem}" for problem in self.problems[:_PROBLEMS_SHOWN_MAX]]
        if count > _PROBLEMS_SHOWN_MAX:
            lines.append(f"  and {count - _PROBLEMS_SHOWN_MAX} more")
        return "\n".join(lines)


class PeerError(Exception):
    """A received message is wrong. It is counted and dropped; the agent goes on."""
