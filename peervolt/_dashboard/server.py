"""Runs the web application and the broker's listener until asked to stop."""

import asyncio
import errno
import logging
from contextlib import closing
from time import monotonic

from aiohttp import web
from aiohttp.http import HttpProcessingError

from edge_agent._base import RunError, Stop
from edge_agent._settings import BrokerConfig
from peervolt._dashboard.gate import Gate
from peervolt._dashboard.listener import Listener
from peervolt._dashboard.routes import build_app
from peervolt._dashboard.watch import Watch
from plant_sim._model import Scenario

_STOP_POLL_S = 0.1


async def serve(
    scenario: Scenario | None,
    broker: BrokerConfig,
    gate: Gate,
    *,
    host: str,
    port: int,
    demo_controls: bool,
    stop: Stop,
    published_port: int | None = None,
) -> None:
    watch = Watch(monotonic(), scenario)
    with closing(Listener(watch, broker)) as listener:
        app = build_app(watch, gate, listener.send if demo_controls else None)
        logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            print(f"Dashboard: {await _listen(runner, host, port, published_port)}", flush=True)
            listening = asyncio.create_task(listener.run())
            while not (stop.asked or listening.done()):
                await asyncio.sleep(_STOP_POLL_S)
            if not listening.cancel():
                listening.result()  # A page that lived on without its listener would look current.
        finally:
            await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int, published_port: int | None) -> str:
    """Returns the address to open."""
    try:
        await web.TCPSite(runner, host, port).start()
    except (OSError, UnicodeError) as error:
        taken = isinstance(error, OSError) and error.errno == errno.EADDRINUSE
        why = "the port is in use; choose another with --port" if taken else error
        raise RunError(f"the dashboard cannot listen on {host} port {port}: {why}") from None
    shown = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{shown}]' if ':' in shown else shown}:{published_port or runner.addresses[0][1]}/"


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs a traceback when a client leaves early, or speaks something else, such as TLS."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))
