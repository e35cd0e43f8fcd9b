"""The dashboard's token. It is checked before any route is chosen, so it covers every request."""

import secrets
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPMessageDelegate, HTTPServerRequest
from tornado.routing import Router
from tornado.web import Application, RequestHandler

_REFUSAL = (
    "This dashboard needs its token. Open the whole address that colloc printed, which ends in"
    " ?token=...\nWhile a campaign runs, `colloc status CAMPAIGN` prints the address again.\n"
)


def new_token() -> str:
    return secrets.token_hex(24)


def with_token(address: str, token: str | None) -> str:
    return f"{address}?token={token}" if token else address


def require_token(server: HTTPServer, port: int, token: str) -> None:
    """Make the server refuse each request that does not carry the token."""
    router: Any = server.request_callback
    server.request_callback = _TokenRouter(router, port, token)


class _TokenRouter(Router):
    """Accepts the token in the address, in an `Authorization: token ...` header, or in a cookie.

    The cookie is set for a request that has the token in its address. The page's links, scripts
    and WebSocket then need no token of their own.
    """

    def __init__(self, router: Router, port: int, token: str) -> None:
        self._router = router
        self._token = token
        # A browser shares its cookies among all ports of a host, so each dashboard needs a name.
        self._cookie_name = f"colloc-token-{port}"
        self._refusal = Application(default_handler_class=_Refusal)

    def find_handler(
        self, request: HTTPServerRequest, **options: Any
    ) -> HTTPMessageDelegate | None:
        if any(map(self._is_token, request.query_arguments.get("token", ()))):
            self._add_cookie_to_response(request)
        elif not any(map(self._is_token, self._tokens_in_headers(request))):
            return self._refusal.find_handler(request)
        return self._router.find_handler(request, **options)

    def _is_token(self, offered: bytes) -> bool:
        return secrets.compare_digest(offered, self._token.encode())

    def _tokens_in_headers(self, request: HTTPServerRequest) -> list[bytes]:
        offered = []
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() in ("token", "bearer"):
            offered.append(credentials.strip())
        if cookie := request.cookies.get(self._cookie_name):
            offered.append(cookie.value)
        return [text.encode() for text in offered]

    def _add_cookie_to_response(self, request: HTTPServerRequest) -> None:
        """The handlers belong to Dask and Bokeh, so the cookie is added as the headers go out."""
        connection: Any = request.connection  # Tornado makes a new one for each request
        write_headers = connection.write_headers
        cookie = f"{self._cookie_name}={self._token}; Path=/; HttpOnly; SameSite=Lax"

        def write_with_cookie(start_line: Any, headers: HTTPHeaders, chunk: Any = None) -> Any:
            headers.add("Set-Cookie", cookie)
            return write_headers(start_line, headers, chunk)

        connection.write_headers = write_with_cookie


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(_REFUSAL)
