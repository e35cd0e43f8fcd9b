import contextlib
import re
import socket
import socketserver
import threading
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from orchestrator.report.server import serving
from tests.command_line import QUICK, colloc, driver
from tests.report import cases
from tests.report.browser import CORNER

MARKUP = "<img src=x onerror=alert(1)> $$a$$"
MODEL = f"""
import pathlib, time, numpy as np
def solve(p):
    while p["a"] > 0.8 and not pathlib.Path(p["gate"], str(p["a"] > 0.9)).exists():
        time.sleep(0.1)
    if p["a"] == 0.125:
        raise ValueError({MARKUP!r})
    i, j, k = np.indices((12, 10, 8))
    return {{"drag": p["a"] + p["b"], "flow": np.stack([i + p["a"], j - 5.0, 100.0 + k])}}
"""
pytestmark = pytest.mark.slow


@contextlib.contextmanager
def running(folder, *settings):
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(f"""
        name = "a <b>c"
        samples = 15
        constants.gate = "{folder}"
        parameters.a = {{ distribution = "uniform", low = 0, high = 1 }}
        parameters.b = {{ distribution = "normal", mean = 0, std = 1 }}
        solver.function = "model.py:solve"
        outputs.drag.units = "N"
        outputs.flow = {{ dims = ["component", "x", "y", "z"], units = "m/s" }}
        resources.retries = 0
    """)
    arguments = *QUICK, "--set", "profile.max_jobs=4", *settings, "--out", folder / "run"
    with driver("run", folder / "study.toml", *arguments) as process:
        yield next(line.split()[1] for line in process.stdout if line.startswith("Dashboard"))


def test_the_campaign_page_follows_a_campaign_and_its_controls_work(page, tmp_path):
    with running(tmp_path) as url:
        page.goto(url)
        expect(page.locator("#done")).to_have_text("11")
        expect(page.locator("#failed")).to_have_text("1")
        expect(page.locator("h1")).to_contain_text("a <b>c")
        expect(page.locator("pre")).to_contain_text(MARKUP)
        (tmp_path / "False").touch()
        expect(page.locator("#done")).to_have_text("13")
        expect(page.get_by_text("Results from 13 samples")).to_be_visible()
        assert float(page.locator("td").nth(1).inner_text()) == pytest.approx(0.5, abs=0.01)

        page.get_by_label("Component").select_option("2")  # which is 100 plus the layer along z
        page.wait_for_function(f"Math.round(({CORNER})()) == 104")
        page.get_by_role("slider").press("ArrowRight")
        page.wait_for_function(f"Math.round(({CORNER})()) == 105")
        page.screenshot(path=tmp_path / "campaign.png", full_page=True)
        page.get_by_label("View").select_option("x")
        page.wait_for_function(f"Math.round(({CORNER})()) == 100")

        page.get_by_role("link", name="Status").click()
        bars = """window.Bokeh?.documents[0] && [...Bokeh.documents[0].all_models].map(m => m.data)
            .filter(d => d?.done && d?.name).flatMap(d => [...d.name, ...d.done])"""
        page.wait_for_function(f"({bars})?.includes('14 / 15') && ({bars}).includes('sample')")
        page.screenshot(path=tmp_path / "status.png")
        page.goto(url.replace("campaign", "info/main/workers.html"))
        expect(page.get_by_text("reducer-driver")).to_be_visible()
        port = urlsplit(url).port
        assert f"ssh -N -L {port}:127.0.0.1:{port} " in colloc("status", tmp_path / "run")


def test_the_page_shows_times_walls_and_odd_samples(page, gallery):
    def shows(title):
        figures = "[...window.Bokeh?.documents[0]?.all_models ?? []]"
        page.wait_for_function(f"{figures}.some(m => m.title?.text == {title!r})")

    with serving(gallery.folder, 0) as url:
        page.goto(url)
        expect(page.get_by_text(cases.REASON)).to_be_visible()
        expect(page.get_by_label("Scalar against each parameter")).to_have_value("lift [N]")
        expect(page.get_by_label("Component").locator("option")).to_have_text(["0", "1"])
        page.get_by_label("Output").select_option("dye")
        shows("Mean, time 2, 15 samples")
        page.get_by_role("slider").press("ArrowLeft")
        shows("Mean, time 1, 15 samples")
        page.get_by_label("Output").select_option("probe")
        shows("Mean ± 1 and 2 standard deviations, 14 samples")
        page.get_by_label("Output").select_option("level")
        page.get_by_label("Beside the mean").select_option("coverage")
        expect(page.get_by_text("Coverage is the probability")).to_be_visible()
        page.goto("about:blank")


@contextlib.contextmanager
def hub_proxy(port):
    """Serves the port under /user/me/proxy/, and nothing outside it, as JupyterHub does."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as server:
                threading.Thread(target=pump, args=(server, self.request), daemon=True).start()
                pump(self.request, server)

    def pump(source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                path = rb"^GET (?:/user/me/proxy(/)|/)"
                sink.sendall(re.sub(path, lambda m: b"GET " + (m[1] or b"/outside/"), data))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_address[1]}/user/me/proxy"
        proxy.shutdown()


@pytest.mark.parametrize("prefix", ["", "/node/7/uq"])
def test_the_page_works_from_a_busy_port_and_behind_a_prefix(page, tmp_path, prefix):
    """A proxy either strips its prefix, or the profile names it."""
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = f"profile.dashboard_port={busy.getsockname()[1]}"
        with (
            running(tmp_path, "--set", port, "--set", f"profile.dashboard_prefix={prefix}") as url,
            hub_proxy(urlsplit(url).port) as hub,
        ):
            assert urlsplit(url).path == f"{prefix}/campaign"
            page.goto(url if prefix else f"{hub}/campaign")
            expect(page.locator("#done")).to_have_text("11")
            expect(page.get_by_label("Component")).to_be_visible()
            page.goto("about:blank")
