"""Runs tasks in processes of their own.

The standard library's pools cannot stop work that has begun, and one process that dies fails every task.
"""

import multiprocessing
import os
import pickle
import signal
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from edge_agent._base import RunError

Key = TypeVar("Key")
Result = TypeVar("Result")

# It is given what to call after each of its steps. It must pickle, as a `partial` of a function does.
Task = Callable[[Callable[[], object]], Result]

_TELL_EVERY_S = 0.2


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def attempt(task: Task[Result], on_step: Callable[[], object] = lambda: None) -> Result | Exception:
    try:
        return task(on_step)
    except Exception as error:
        return error


def in_processes(
    tasks: Iterable[tuple[Key, Task[Result]]], jobs: int, on_step: Callable[[], object] = lambda: None
) -> Generator[tuple[Key, Result | Exception], None, None]:
    """Each task's key with its result, or what it raised, as they finish. One job needs no other process.

    A task is taken from `tasks` only when a process is free for it. Closing the iterator ends the processes.
    """
    if jobs == 1:
        yield from ((key, attempt(task, on_step)) for key, task in tasks)
        return
    busy: dict[_Worker, Key] = {}
    idle: list[_Worker] = []

    def finished() -> Iterator[tuple[Key, Result | Exception]]:
        ready = wait([worker.pipe for worker in busy])
        for worker in [worker for worker in busy if worker.pipe in ready]:
            if outcome := worker.listen(on_step):
                key = busy.pop(worker)
                if not worker.pipe.closed:
                    idle.append(worker)
                yield key, outcome[0]

    try:
        for key, task in tasks:
            worker = idle.pop() if idle else _Worker()
            busy[worker] = key
            with suppress(OSError):  # If it has died, listening will tell.
                worker.pipe.send(task)
            while len(busy) == jobs:
                yield from finished()
        while busy:
            yield from finished()
    finally:
        for worker in (*busy, *idle):
            worker.end()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # A fork would copy the progress bar's locks.
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        # It inherits this. Ctrl-C reaches us too, and we end it with no traceback.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()

    def listen(self, on_step: Callable[[], object]) -> list[Any]:
        """Takes one message. The list holds the task's outcome, once there is one."""
        try:
            steps, *outcome = _receive(self.pipe)
        except (EOFError, OSError):
            self.end()
            return [
                RunError(f"its process ended with code {self._process.exitcode}, perhaps for lack of memory")
            ]
        for _ in range(steps):
            on_step()
        return list(outcome)

    def end(self) -> None:
        self._process.terminate()
        self._process.join()
        self.pipe.close()


def _send(pipe: Connection, message: object) -> None:
    """Arrays go one by one. In a single pickle, a year's results would stand twice in either process."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(message, protocol=5, buffer_callback=arrays.append)
    pipe.send((rest, len(arrays)))
    for array in arrays:
        pipe.send_bytes(array.raw())


def _receive(pipe: Connection) -> Any:
    rest, count = pipe.recv()
    return pickle.loads(rest, buffers=[pipe.recv_bytes() for _ in range(count)])


def _serve(pipe: Connection) -> None:
    steps, told_s = 0, 0.0

    def tell(*outcome: object) -> None:
        nonlocal steps, told_s
        _send(pipe, (steps, *outcome))
        steps, told_s = 0, time.monotonic()

    def on_step() -> None:
        nonlocal steps
        steps += 1
        if time.monotonic() > told_s + _TELL_EVERY_S:
            tell()

    with suppress(EOFError, OSError):  # The parent has gone.
        while True:
            tell(attempt(pipe.recv(), on_step))
