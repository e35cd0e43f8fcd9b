"""How long the dashboard's sliders take to redraw a predicted field of 3 × 100³, in Chromium."""

import resource
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import print_table, run_parts
from orchestrator import Campaign
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.report.server import serving
from tests.report.browser import launch
from tests.report.cases import SOLVER
from tests.stored_campaign import UNIT, empty_campaign, fill

SAMPLES, CELLS, MOVES = 32, 100, 15
AXIS = np.linspace(0, 1, CELLS, dtype=np.float32)
PLOTS = "[...window.Bokeh?.documents[0]?.all_models ?? []].filter(m => m.type == 'Figure')"
# The sums of the predicted image and of the predicted curve, as the browser has them.
IMAGE = f"""{PLOTS}.find(m => m.title?.text.startsWith('Prediction at'))
    ?.renderers[0].data_source.data.image[0]?.reduce((sum, value) => sum + value)"""
CURVE = f"""{PLOTS}.find(m => m.title?.text.startsWith('Prediction ±'))
    ?.renderers[2].data_source.data.center[0]?.reduce((sum, value) => sum + value)"""
DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def solve(point: dict[str, float]) -> dict[str, Variable]:
    a, b, c = (np.float32(point[name]) for name in "abc")
    x, y, z = np.meshgrid(AXIS, AXIS, AXIS, indexing="ij", sparse=True)
    swirl = np.sin((3 + a) * x + b * z) * np.cos((4 + c) * y)
    velocity = np.stack([swirl + a * z, swirl * b + x, swirl * y + c])
    grid = {name: Variable(AXIS, (name,), "m") for name in "xyz"}
    return {
        "velocity": Variable(velocity, ("component", *"xyz"), "m/s", grid),
        "profile": Variable(velocity[0, 50, :, 50], ("y",), "m/s", {"y": grid["y"]}),
        "drag": Variable(np.array(a + b * c), units="N"),
    }


def seconds_to_redraw(tab: Page, act: Callable[[], object], *watched: str) -> float:
    """From the action until the watched values have changed and the browser has drawn a frame."""
    before = [tab.evaluate(expression) for expression in watched]
    start = time.perf_counter()
    act()
    for expression, old in zip(watched, before, strict=True):
        tab.wait_for_function(f"old => ![old, undefined].includes({expression})", arg=old)
    tab.evaluate(DRAWN)
    return time.perf_counter() - start


def sliders(scratch: Path) -> None:
    parameters = dict.fromkeys("abc", UNIT)
    folder = empty_campaign(scratch, SAMPLES, parameters=parameters, solver=SOLVER)
    fill(folder, range(SAMPLES), solve)
    refresh(folder, "cpu")
    with (
        serving(folder, 0) as address,
        sync_playwright() as playwright,
        launch(playwright) as browser,
    ):
        tab = browser.new_page(viewport={"width": 1250, "height": 1400})
        tab.set_default_timeout(120_000)
        tab.goto(address)
        tab.get_by_text("The grid error is unknown.").wait_for()
        opening = seconds_to_redraw(tab, tab.get_by_role("button", name="What if").click, IMAGE)
        parameter, *_, position = tab.get_by_role("slider").all()
        times = {"Opening the tab": [opening]}
        for name, slider, watched in (
            ("Moving a parameter's slider", parameter, [IMAGE, CURVE]),
            ("Moving the section", position, [IMAGE]),
        ):
            times[name] = [
                seconds_to_redraw(tab, lambda own=slider: own.press("ArrowRight"), *watched)
                for _ in range(MOVES)
            ]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    peer = times["`Campaign.predict` of the whole field, with no page"] = []
    campaign = Campaign(folder)
    for a in np.linspace(0.1, 0.9, 5):
        start = time.perf_counter()
        campaign.predict({"a": a, "b": 0.5, "c": 0.5}, error=True)
        peer.append(time.perf_counter() - start)
    print_table(
        ("Action", "Median seconds", "Slowest", "Median over `predict`'s"),
        (
            (name, middle := statistics.median(own), max(own), middle / statistics.median(peer))
            for name, own in times.items()
        ),
    )
    print(f"\nThe process that made and served the campaign took at most {megabytes:.0f} MB.")


if __name__ == "__main__":
    run_parts(__doc__, sliders)
