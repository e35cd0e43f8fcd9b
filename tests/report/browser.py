import asyncio
import contextlib
import shutil
import threading

from bokeh.server.server import Server

from orchestrator.report.panels.campaign_page import Observer, CampaignPage

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--no-proxy-server"]
# The first value in the dashboard's slice of the mean.
CORNER = """() => [...window.Bokeh?.documents[0]?.all_models ?? []].filter(m => m.type == "Figure")
    .find(m => m.title?.text.startsWith("Mean at"))?.renderers[0].data_source.data.image[0]?.[0]"""


def launch(playwright):
    return playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@contextlib.contextmanager
def served(folder):
    """The address of a campaign's page, with neither a driver nor Dask."""
    observer, loop = Observer(folder), asyncio.new_event_loop()

    async def start():
        pages = {"/": lambda document: CampaignPage(document, folder, observer)}
        server = Server(pages, address="127.0.0.1", port=0, allow_websocket_origin=["*"])
        server.start()
        return server

    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield f"http://127.0.0.1:{server.port}/"
    finally:
        loop.call_soon_threadsafe(server.stop)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
