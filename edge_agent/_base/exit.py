"""How all three commands end: 2 for bad input, 1 for any other failure, and no traceback for either."""

import io
import os
import sys
from collections.abc import Callable
from typing import NoReturn

from edge_agent._base.problems import InputError


class RunError(Exception):
    """A failure that is not in the user's input, as a plain sentence. Commands exit with status 1."""


def exit_after(command: Callable[[], int | None]) -> NoReturn:
    """Run `command`, print what it failed of, and end the process with the status for that."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the locale.
    try:
        status = command() or 0
        sys.stdout.flush()
    except InputError as error:
        print(error, file=sys.stderr)
        status = 2
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except (RunError, OSError) as error:
        print(_sentence(error), file=sys.stderr)
        status = 1
    except KeyboardInterrupt:
        status = 130
    sys.exit(status)


def _sentence(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)
