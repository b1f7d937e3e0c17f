"""The dashboard's web application."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable
from pathlib import Path
from time import monotonic

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from edge_agent._base import PeerError
from edge_agent._demo import Command
from peervolt._dashboard.gate import COOKIE, Gate
from peervolt._dashboard.metrics import WatchCollector
from peervolt._dashboard.view import Viewer
from peervolt._dashboard.watch import Watch

VIEWERS_MAX = 50
COMMANDS_PER_S_MAX = 20
_REQUEST_BYTES_MAX = 4096
_PUSH_GAP_S = 0.5
_PUSH_WAIT_S = 30  # A page that takes nothing for this long is dropped. It reconnects by itself.

_STATIC = Path(__file__).with_name("static")
# Stated here because a system's own table may call JavaScript plain text, which browsers refuse to run.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

SendCommand = Callable[[str, Command], None]


def build_app(watch: Watch, gate: Gate, send: SendCommand | None) -> web.Application:
    """Without `send`, the dashboard is read-only."""
    site = _Site(watch, gate, send)
    app = web.Application(middlewares=[site.guard], client_max_size=_REQUEST_BYTES_MAX)
    app.add_routes(
        [
            web.get("/", site.page),
            web.get("/static/{name}", site.static),
            web.get("/live", site.live),
            web.post("/command", site.command),
            web.post("/login", site.login),
            web.get("/metrics", site.metrics),
            web.get("/healthz", site.health),
        ]
    )
    app.on_response_prepare.append(_add_headers)
    app.on_shutdown.append(site.close_sockets)
    return app


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


class _Site:
    def __init__(self, watch: Watch, gate: Gate, send: SendCommand | None) -> None:
        self._watch = watch
        self._gate = gate
        self._send = send
        self._files = {path.name: path.read_bytes() for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self._sockets: set[web.WebSocketResponse] = set()
        self._commands_s: deque[float] = deque(maxlen=COMMANDS_PER_S_MAX)
        self._registry = CollectorRegistry()
        self._registry.register(WatchCollector(watch))

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        endpoint = request.match_info.handler
        if endpoint != self.health:
            self._gate.check_site(request)
        if endpoint in (self.health, self.static, self.login) or self._gate.admits(request):
            return await handler(request)
        response = self._file("login.html") if endpoint == self.page else web.Response(text="Give the token.")
        response.set_status(401)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    async def page(self, _request: web.Request) -> web.Response:
        return self._file("index.html")

    async def static(self, request: web.Request) -> web.Response:
        return self._file(request.match_info["name"])

    async def login(self, request: web.Request) -> web.Response:
        try:
            offered = (await request.post()).get("token")
        except (ValueError, LookupError):
            offered = None
        if not (isinstance(offered, str) and self._gate.is_token(offered)):
            return web.Response(status=303, headers={"Location": "./#refused"})
        response = web.Response(status=303, headers={"Location": "./"})
        over_tls = request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(COOKIE, self._gate.cookie, httponly=True, samesite="Strict", secure=over_tls)
        return response

    async def health(self, _request: web.Request) -> web.Response:
        connected = self._watch.connected
        return web.json_response({"format": 1, "broker": connected}, status=200 if connected else 503)

    async def metrics(self, request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(self._registry), headers={"Content-Type": content_type})

    async def command(self, request: web.Request) -> web.Response:
        if self._send is None:
            raise web.HTTPForbidden(text="This dashboard only watches: it has no --demo-controls.")
        # No other site can send this type without asking first, even from a browser that omits Origin.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="A command is JSON.")
        try:
            command = Command.decode(await request.read())
        except PeerError as error:
            raise web.HTTPBadRequest(text=f"That is not a command: {error}") from None
        if command.orders is not None:
            raise web.HTTPBadRequest(text="Only the plant gives orders.")
        feeder = self._watch.feeders.get(request.query.get("feeder", ""))
        if feeder is None or feeder.demo is None:
            raise web.HTTPConflict(text="No simulated plant is running on this feeder.")
        now_s = monotonic()
        if len(self._commands_s) == COMMANDS_PER_S_MAX and now_s - self._commands_s[0] < 1:
            raise web.HTTPTooManyRequests(text="Too many commands at once.")
        self._commands_s.append(now_s)
        self._send(feeder.name, command)
        return web.Response(status=202)

    async def live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._sockets) >= VIEWERS_MAX:
            raise web.HTTPServiceUnavailable(text=f"At most {VIEWERS_MAX} pages can watch at once.")
        socket = web.WebSocketResponse(timeout=1, heartbeat=_PUSH_WAIT_S, max_msg_size=_REQUEST_BYTES_MAX)
        viewer = Viewer(
            self._watch,
            request.query.get("feeder"),
            demo_controls=self._send is not None,
            per_unit=request.query.get("unit") == "pu",
        )
        self._sockets.add(socket)
        try:
            await socket.prepare(request)
            async with asyncio.TaskGroup() as tasks:
                pushing = tasks.create_task(_push(socket, viewer))
                await socket.receive()  # A page says nothing, so whatever comes is the end.
                pushing.cancel()
        finally:
            self._sockets.discard(socket)
        return socket

    async def close_sockets(self, _app: web.Application) -> None:
        await asyncio.gather(
            *(each.close(code=WSCloseCode.GOING_AWAY, drain=False) for each in self._sockets)
        )

    def _file(self, name: str) -> web.Response:
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[Path(name).suffix], charset="utf-8")


async def _push(socket: web.WebSocketResponse, viewer: Viewer) -> None:
    """Each update is made only when the last has left, so a slow page builds up no backlog."""
    with contextlib.suppress(ConnectionError, TimeoutError):
        while True:
            began_s = monotonic()
            update = viewer.update()
            cost_s = monotonic() - began_s
            await asyncio.wait_for(socket.send_str(update), _PUSH_WAIT_S)
            # On a huge feeder, a page gets no more than a tenth of our time.
            await asyncio.sleep(max(_PUSH_GAP_S, min(10 * cost_s, 3)))
    await socket.close(drain=False)
