"""Runs tasks on a Dask cluster. They carry their feeders with them, so its workers need no files."""

import logging
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from edge_agent._base import VERSION, InputError, RunError
from peervolt._study.console import note
from peervolt._study.workers import Key, Result, Task, attempt

_CONNECT_S = 10
_TASKS_FOR_A_THREAD = 2


@contextmanager
def connected(address: str) -> Iterator[Any]:
    if find_spec("distributed") is None:
        raise InputError("--scheduler", 'needs Dask; get it with: pip install "peervolt[cluster]"')
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    try:
        client = Client(address, timeout=_CONNECT_S)
    except (ValueError, TypeError) as error:
        raise InputError("--scheduler", f"{address!r} is no address like tcp://HOST:8786 ({error})") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"No Dask scheduler answers at {address}: {error}") from None
    # Dask logs a lost scheduler with tracebacks. We say it in a line.
    with silence_logging_cmgr(logging.CRITICAL), client:
        if not client.nthreads():
            note(f"the scheduler at {address} has no workers yet; waiting for one")
        yield client


def on_cluster(
    client: Any, tasks: Iterable[tuple[Key, Task[Result]]]
) -> Generator[tuple[Key, Result | Exception], None, None]:
    """As `in_processes`. Only a few tasks wait at a time, since each holds a whole feeder."""
    from distributed import wait

    pending: dict[Any, Key] = {}

    def finished() -> Iterator[tuple[Key, Result | Exception]]:
        for future in wait(list(pending), return_when="FIRST_COMPLETED").done:
            if future.cancelled():
                raise CancelledError
            yield pending.pop(future), future.exception() or future.result()

    for key, task in tasks:
        with _needing_the_scheduler(client):
            pending[client.submit(_attempt_alike, task, VERSION, pure=False)] = key
            while len(pending) > _TASKS_FOR_A_THREAD * sum(client.nthreads().values()):
                yield from finished()
    with _needing_the_scheduler(client):
        while pending:
            yield from finished()


@contextmanager
def _needing_the_scheduler(client: Any) -> Iterator[None]:
    """Dask has no one exception for a scheduler that has gone."""
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise RunError("The Dask scheduler has gone, or has dropped our tasks.") from None


def _attempt_alike(task: Task[Result], version: str) -> Result | Exception:
    if version != VERSION:
        return RunError(f"a worker has peervolt {VERSION}; install {version} on the whole cluster")
    return attempt(task)
