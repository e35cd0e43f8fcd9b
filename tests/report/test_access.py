"""The dashboard's token, on Dask's server and on the one without a driver."""

import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from distributed.dashboard.scheduler import applications
from playwright.sync_api import expect

from orchestrator import Profile
from orchestrator.driver.cluster import dashboard_address, dask_cluster
from orchestrator.report.server import serving

pytestmark = pytest.mark.slow
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
OPENS_SOCKET = """address => new Promise(resolve => {
    const socket = new WebSocket(address)
    socket.onopen = () => resolve(true)
    socket.onerror = () => resolve(false)
})"""


def request(address, path, headers=None, method="GET"):
    connection = HTTPConnection(urlsplit(address).netloc)
    try:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


@pytest.fixture(scope="module")
def address(campaign):
    profile = Profile(scheduler="local", dashboard_port=0, dashboard_token=True)
    with dask_cluster(campaign.folder, profile) as client:
        yield dashboard_address(client, profile)


def test_every_route_and_socket_refuses_a_request_without_the_token(address):
    plain = "/health", "/json/counts.json", "/info/main/workers.html", "/statics/css/base.css"
    for path in (*plain, "/campaign"):
        assert request(address, f"{path}?{urlsplit(address).query}")[0] == 200
    others = "/", "/static/js/bokeh.min.js", "/campaign/autoload.js", "/sitemap.json", "/unknown"
    for path in (*plain, "/campaign", *applications, *others):
        for method in ("GET", "POST"):
            status, body = request(address, path, method=method)
            assert status == 403 and b"needs its token" in body, path
        assert request(address, f"{path}/ws", UPGRADE)[0] == 403
    assert request(address, "/eventstream", UPGRADE)[0] == 403


def test_the_token_counts_only_if_it_is_whole(address):
    token, port = urlsplit(address).query.removeprefix("token="), urlsplit(address).port
    for offered, expected in {token: 200, token[:-1]: 403, "": 403, "%C3%A9": 403}.items():
        assert request(address, f"/health?token={offered}")[0] == expected
        for headers in (
            {"Authorization": f"token {offered}"},
            {"Cookie": f"other=1; colloc-token-{port}={offered}"},
        ):
            assert request(address, "/health", headers)[0] == expected


def test_a_browser_needs_the_token_once_for_all_pages(address, page, browser):
    plain = address.partition("?")[0]
    with browser.new_context() as context:
        stranger = context.new_page()
        assert stranger.goto(plain).status == 403
        expect(stranger.get_by_text("This dashboard needs its token")).to_be_visible()
        events = plain.replace("http", "ws").replace("campaign", "eventstream")
        assert not stranger.evaluate(OPENS_SOCKET, events)
        stranger.goto(address.replace("campaign", "health"))
        assert stranger.evaluate(OPENS_SOCKET, events)

    page.goto(address)
    expect(page.locator("#done")).to_have_text("8")  # this number arrives through the WebSocket
    page.get_by_role("link", name="Workers").first.click()
    expect(page.get_by_text("reducer-driver").first).to_be_visible()
    page.goto("about:blank")


def test_the_page_without_a_driver_has_a_token_too_and_leaves_a_busy_port(campaign):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with serving(campaign.folder, port) as address:
            parts = urlsplit(address)
            assert parts.hostname == "127.0.0.1" and parts.port != port
            assert request(address, f"/campaign?{parts.query}")[0] == 200
            assert request(address, "/campaign")[0] == 403
            assert request(address, "/campaign/ws", UPGRADE)[0] == 403
    with pytest.raises(ConnectionRefusedError):
        request(address, "/campaign")
