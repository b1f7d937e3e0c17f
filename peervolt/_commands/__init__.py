"""One module for each command. Each imports what it needs only when it runs, so that `--help` is quick."""

from peervolt._commands import (
    check,
    compare,
    dashboard,
    demo,
    deploy,
    hosting,
    phases,
    record,
    reproduce,
    simulate,
)

__all__ = [
    "check",
    "compare",
    "dashboard",
    "demo",
    "deploy",
    "hosting",
    "phases",
    "record",
    "reproduce",
    "simulate",
]
