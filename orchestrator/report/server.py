"""Serving the Campaign page without a driver and without Dask."""

import asyncio
import contextlib
import logging
import socket
import threading
from collections.abc import Iterator

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import RedirectHandler

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.report.access import new_token, require_token, with_token
from orchestrator.report.panels.campaign_page import CampaignPage
from orchestrator.report.panels.observer import Observer

_LOOPBACK = "127.0.0.1"


@contextlib.contextmanager
def serving(folder: Folder, port: int = 8787) -> Iterator[str]:
    """Serve the page from a thread while the block runs, and yield its address with the token.

    If the port is busy, a free one is taken.
    """
    title = f"{read_manifest(folder).study.name}: colloc dashboard"
    observer = Observer(folder)
    token = new_token()
    sockets = _bind(port)
    port = sockets[0].getsockname()[1]
    logging.getLogger("tornado.access").setLevel(logging.ERROR)  # it would print the token

    def build(document: Document) -> None:
        document.title = title
        CampaignPage(document, observer)

    async def start() -> tuple[BokehTornado, HTTPServer]:
        application = BokehTornado(
            {"/campaign": Application(FunctionHandler(build))},
            extra_patterns=[("/", RedirectHandler, {"url": "campaign", "permanent": False})],
            use_index=False,
            # An SSH tunnel or a proxy changes the host and the port that the browser sees.
            absolute_url="",
            extra_websocket_origins=["*"],
        )
        server = HTTPServer(application)
        require_token(server, port, token)
        server.add_sockets(sockets)
        application.initialize(IOLoop.current())
        application.start()
        return application, server

    async def stop(application: BokehTornado, server: HTTPServer) -> None:
        server.stop()
        application.stop()
        await server.close_all_connections()

    with _event_loop_in_a_thread() as loop:
        application, server = asyncio.run_coroutine_threadsafe(start(), loop).result()
        try:
            yield with_token(f"http://{_LOOPBACK}:{port}/campaign", token)
        finally:
            asyncio.run_coroutine_threadsafe(stop(application, server), loop).result()


def _bind(port: int) -> list[socket.socket]:
    try:
        return bind_sockets(port, _LOOPBACK)
    except OSError:
        return bind_sockets(0, _LOOPBACK)


@contextlib.contextmanager
def _event_loop_in_a_thread() -> Iterator[asyncio.AbstractEventLoop]:
    runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
    loop = runner.get_loop()
    is_done = asyncio.Event()

    def run() -> None:
        with runner:  # at its end, it cancels what the open pages still wait for
            asyncio.set_event_loop(loop)
            loop.run_until_complete(is_done.wait())

    thread = threading.Thread(target=run, name="dashboard", daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(is_done.set)
        thread.join()
