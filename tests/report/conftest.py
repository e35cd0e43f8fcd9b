import contextlib
import os

import pytest
from playwright.sync_api import expect, sync_playwright

from orchestrator import Campaign
from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, Ledger, write_ledger
from orchestrator.report.figures import plotting
from tests.report import cases, designs
from tests.report.browser import CHROMIUM, launch

TIMEOUT = 240_000  # milliseconds. It is long, so that a busy machine does not fail a test.
expect.set_options(timeout=TIMEOUT)


def made_once(tmp_path_factory, name, make):
    """A campaign that tests only read. Parallel workers share the first one that is finished."""
    base = tmp_path_factory.getbasetemp()
    link = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / f"finished-{name}"
    if not link.exists():
        campaign = make(tmp_path_factory.mktemp(name))
        with contextlib.suppress(FileExistsError):
            link.symlink_to(campaign.path)
    return Campaign.open(link.resolve())


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    """No test looks at single pixels of a PNG, and fewer of them take less time."""
    monkeypatch.setattr(plotting, "_DOTS_PER_INCH", 40)


@pytest.fixture(scope="session")
def gallery(tmp_path_factory):
    return made_once(tmp_path_factory, "gallery", cases.gallery)


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    campaign = cases.stored(tmp_path_factory.mktemp("report"), cases.with_more_kinds)
    attempt = Attempt(1, failure=Failure(Cause.SOLVER, cases.MARKUP, cases.MARKUP))
    write_ledger(campaign.folder, 9, Ledger((attempt,), given_up=True))
    return campaign


@pytest.fixture(scope="session")
def piston(tmp_path_factory):
    """A campaign with one sample, at a = 0.5."""
    keys = {"outputs": dict.fromkeys("pqr", cases.MOVING), "solver": cases.SOLVER}
    return cases.stored(tmp_path_factory.mktemp("piston"), cases.piston, 1, **keys)


@pytest.fixture(scope="session")
def design(tmp_path_factory):
    return made_once(tmp_path_factory, "design", designs.first_design)


@pytest.fixture(scope="module")
def browser():
    """One for each module, since Playwright's event loop would disturb other folders' tests."""
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright, launch(playwright) as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A tab in headless Chromium. A console error, or a request to another host, fails the test."""
    problems = []

    def check(request):
        if not request.url.startswith(("http://127.0.0.1:", "data:", "blob:", "file:")):
            problems.append(request.url)

    with browser.new_context(viewport={"width": 1250, "height": 1700}) as context:
        page = context.new_page()
        page.set_default_timeout(TIMEOUT)
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", check)
        yield page
    assert problems == []
