import contextlib
import re
import socket
import socketserver
import threading
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from orchestrator import Campaign, Profile
from orchestrator.driver.cluster import dashboard_address, dask_cluster
from orchestrator.report.server import serving
from orchestrator.status.tables import directions
from tests.command_line import QUICK, driver
from tests.report import cases
from tests.report.browser import CORNER
from tests.report.designs import BIAS
from tests.stored_campaign import empty_campaign

MARKUP = "<img src=x onerror=alert(1)> $$a$$"
MODEL = f"""
import pathlib, time, numpy as np
def solve(p):
    while p["a"] > 0.7 and not pathlib.Path(p["gate"], str(p["a"] > 0.8)).exists():
        time.sleep(0.1)
    if p["a"] == 0.125:
        raise ValueError({MARKUP!r})
    i, j, k = np.indices((12, 10, 8))
    return {{"drag": p["a"] + p["b"], "flow": np.stack([i + p["a"], j - 5.0, 100.0 + k])}}
"""
FIGURES = "[...window.Bokeh?.documents[0]?.all_models ?? []]"
# Notes the times in the images' titles after each message from the server.
WATCH_TITLES = f"""() => {{
    window.seen = []
    const time = plot => plot.title?.text?.match(/, time [0-9.]+/)?.[0]
    const titles = () => {FIGURES}.map(time).filter(Boolean)
    const document = Bokeh.documents[0], apply = document.apply_json_patch.bind(document)
    document.apply_json_patch = (...patch) => {{ seen.push(titles()); apply(...patch) }}
}}"""
pytestmark = pytest.mark.slow


def wait_until(page, expression):
    """By default Playwright asks at every frame, which keeps the browser busy."""
    page.wait_for_function(expression, polling=200)


@contextlib.contextmanager
def running(folder):
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(f"""
        name = "a <b>c"
        samples = 10
        constants.gate = "{folder}"
        parameters.a = {{ distribution = "uniform", low = 0, high = 1 }}
        parameters.b = {{ distribution = "normal", mean = 0, std = 1 }}
        solver.function = "model.py:solve"
        outputs.drag.units = "N"
        outputs.flow = {{ dims = ["component", "x", "y", "z"], units = "m/s" }}
        resources.retries = 0
    """)
    settings = "--set", "profile.max_jobs=3", "--set", "profile.dashboard_token=true"
    arguments = *QUICK, *settings, "--out", folder / "run"
    with driver("run", folder / "study.toml", *arguments) as process:
        yield next(line.split()[1] for line in process.stdout if line.startswith("Dashboard"))


def test_the_campaign_page_follows_a_campaign_and_its_controls_work(page, tmp_path):
    with running(tmp_path) as url:
        page.goto(url)
        expect(page.locator("#done")).to_have_text("7")
        expect(page.locator("#failed")).to_have_text("1")
        expect(page.locator("h1")).to_contain_text("a <b>c")
        expect(page.locator("pre")).to_contain_text(MARKUP)
        (tmp_path / "False").touch()
        expect(page.locator("#done")).to_have_text("8")
        expect(page.get_by_text("Results from 8 samples")).to_be_visible()
        assert float(page.locator("td").nth(1).inner_text()) == pytest.approx(0.5, abs=0.01)

        page.get_by_label("Component").select_option("2")  # which is 100 plus the layer along z
        wait_until(page, f"Math.round(({CORNER})()) == 104")
        page.get_by_role("slider").press("ArrowRight")
        wait_until(page, f"Math.round(({CORNER})()) == 105")
        page.get_by_label("View").select_option("x")
        wait_until(page, f"Math.round(({CORNER})()) == 100")

        page.set_viewport_size({"width": 1250, "height": 300})  # Dask's page redraws all the time
        page.get_by_role("link", name="Status").click()
        bars = """window.Bokeh?.documents[0] && [...Bokeh.documents[0].all_models].map(m => m.data)
            .filter(d => d?.done && d?.name).flatMap(d => [...d.name, ...d.done])"""
        wait_until(page, f"({bars})?.includes('9 / 10') && ({bars}).includes('sample')")
        page.goto(url.replace("campaign", "info/main/workers.html"))
        expect(page.get_by_text("reducer-driver")).to_be_visible()
        port = urlsplit(url).port
        status = directions(Campaign.open(tmp_path / "run").status().driver)
        assert f"ssh -N -L {port}:127.0.0.1:{port} " in status
        assert "?token=" in url and url in status


def test_the_page_shows_times_walls_and_odd_samples(page, gallery):
    def shows(title):
        wait_until(page, f"{FIGURES}.some(m => m.title?.text?.startsWith({title!r}))")

    with serving(gallery.folder, 0) as url:
        page.goto(url)
        expect(page.get_by_text(cases.REASON)).to_be_visible()
        expect(page.get_by_label("Scalar against each parameter")).to_have_value("lift [N]")
        expect(page.get_by_label("Component").locator("option")).to_have_text(["0", "1"])
        page.get_by_label("Output").select_option("dye")
        shows("Mean, time 2, 15 samples")
        page.evaluate(WATCH_TITLES)
        page.get_by_role("slider").press("ArrowLeft")
        shows("Mean, time 1, 15 samples")
        wait_until(page, "seen.length > 2")
        assert {len(set(titles)) for titles in page.evaluate("seen")} == {1}
        page.get_by_label("Output").select_option("probe")
        shows("Mean ± 1 and 2 standard deviations, 14 samples, sampling error up to")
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
def test_the_page_works_from_a_busy_port_and_behind_a_prefix(page, campaign, prefix):
    """A proxy either strips its prefix, or the profile names it."""
    keys = {"scheduler": "local", "dashboard_prefix": prefix, "dashboard_token": not prefix}
    with socket.create_server(("127.0.0.1", 0)) as busy:
        profile = Profile(dashboard_port=busy.getsockname()[1], **keys)
        with dask_cluster(campaign.folder, profile) as client:
            address = urlsplit(url := dashboard_address(client, profile))
            assert address.path == f"{prefix}/campaign"
            with hub_proxy(address.port) as hub:
                page.goto(url if prefix else f"{hub}/campaign?{address.query}")
                expect(page.locator("#done")).to_have_text("8")
                expect(page.get_by_label("Component")).to_be_visible()
                page.goto("about:blank")


def test_the_sliders_redraw_the_field_the_curve_and_the_scalars(page, design):
    predicted = f"{FIGURES}.find(m => m.title?.text?.startsWith('Prediction, 12'))"
    corner = f"{predicted}?.renderers[0].data_source.data.image[0].at(-1)"  # at x = 2 and y = 1
    curve = f"{FIGURES}.find(m => m.title?.text?.startsWith('Prediction ±'))"
    end = f"{curve}?.renderers[2].data_source.data.center[0].at(-1)"  # at y = 1

    def shows(a, b):
        wait_until(page, f"Math.abs({corner} - {2 * a + b + BIAS}) < 0.003")
        wait_until(page, f"Math.abs({end} - {1 + a + BIAS}) < 0.003")
        drag = page.locator("tr:visible", has_text="drag").locator("td").nth(1).inner_text()
        assert float(drag) == pytest.approx(a + 2 * b + BIAS, abs=0.003)

    with serving(design.folder, 0) as url:
        page.goto(url)
        expect(page.locator("tr", has_text="cells = 80")).to_be_visible()
        expect(page.get_by_text("The measurements have bars")).to_be_visible()
        page.get_by_role("button", name="What if").click()
        shows(0.5, 0.5)
        first, second = page.get_by_role("slider").all()
        first.press("End")
        shows(1, 0.5)
        second.press("ArrowLeft")
        shows(1, 0.49)
        page.goto("about:blank")


def test_the_page_says_why_it_cannot_read_a_campaign_and_recovers(page, tmp_path):
    folder = empty_campaign(tmp_path)
    manifest = folder.manifest.read_bytes()
    with serving(folder, 0) as url:
        folder.manifest.write_bytes(manifest[:20])
        page.goto(url)
        expect(page.get_by_text("cannot be read at the moment")).to_contain_text("campaign.json")
        folder.manifest.write_bytes(manifest)
        expect(page.locator("#pending")).to_have_text("8")
        page.get_by_role("button", name="What if").click()
        expect(page.get_by_text("Predictions need the first statistics.")).to_be_visible()
        page.goto("about:blank")
