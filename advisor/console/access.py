"""Access control: the socket that the console listens on, and the checks on every request."""

import errno
import ipaddress
import secrets
import socket
import sys
from collections.abc import Iterable
from urllib.parse import quote, unquote, urlsplit

import structlog
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from advisor.service.address import secret
from offline.errors import InputError

log = structlog.get_logger()
_TOKEN_VARIABLE = "RAILADVISOR_CONSOLE_TOKEN"
DEFAULT_PORT = 8480
_COOKIE = "railadvisor"
_HEADERS = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


class Door:
    """The console's listening socket, and the checks of host, origin and token.

    It listens from the start, so that a wrong address is reported before any table is built.
    """

    def __init__(
        self, host: str = "127.0.0.1", port: int | None = None, names: Iterable[str] = ()
    ) -> None:
        """Without `port`, listen on the default port, or on any other if that is in use."""
        self._token = secret(_TOKEN_VARIABLE)
        self._names = {name.lower() for name in ("localhost", host, *names)}
        bound = _resolved(host, "the console")
        self._is_local = bound.is_loopback
        if not (self._is_local or self._token):
            raise InputError(
                f"{host} is not a loopback address, so the console needs a token: "
                f"set {_TOKEN_VARIABLE}"
            )
        self.socket = listen(str(bound), port)
        shown = "localhost" if bound.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{shown}:{self.socket.getsockname()[1]}/"

    def guard(self, app: ASGIApp) -> ASGIApp:
        async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
            async def with_headers(message: Message) -> None:
                if message["type"] == "http.response.start":
                    MutableHeaders(scope=message).update(_HEADERS)
                await send(message)

            await (self._intercept(Request(scope)) or app)(scope, receive, with_headers)

        return guarded

    def _intercept(self, request: Request) -> Response | None:
        """The refusal or redirection for a request; None if it may go on to the application."""
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self._is_own(host):
            return _refusal(request, 403, "the console is not known by this host name")
        if origin not in (None, f"http://{host}", f"https://{host}"):
            return _refusal(request, 403, "requests from another origin are refused")
        if not self._token:
            return None
        if self._is_token(request.query_params.get("token", "")):
            # The token moves into a cookie, out of the address bar and the browser's history.
            url = request.url.remove_query_params("token")
            response = RedirectResponse(f"/{url.path.lstrip('/')}?{url.query}".rstrip("?"), 303)
            response.set_cookie(_COOKIE, quote(self._token), httponly=True, samesite="lax")
            return response
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self._is_token(bearer) or self._is_token(unquote(request.cookies.get(_COOKIE, ""))):
            return None
        return _refusal(request, 401, "a token is needed: add ?token=... to the address")

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(quote(given), quote(self._token or ""))

    def _is_own(self, host: str) -> bool:
        """Whether the Host header names this console.

        This stops DNS rebinding: another site can point a name of its own at this machine, but not
        an address.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in self._names:
                return True
            return ipaddress.ip_address(name).is_loopback or not self._is_local
        except ValueError:
            return False


def _resolved(host: str, who: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        return ipaddress.ip_address(socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0][4][0])
    except (OSError, ValueError):
        raise InputError(f"{who} cannot listen on {host!r}: no such address") from None


def listen(host: str, port: int | None, who: str = "the console") -> socket.socket:
    address = _resolved(host, who)
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if sys.platform != "win32":  # There this would share a port that is in use.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((str(address), DEFAULT_PORT if port is None else port))
        listener.listen()
    except OSError as error:
        listener.close()
        if port is None and error.errno == errno.EADDRINUSE:
            return listen(host, 0)
        where = f"{host} port {port or DEFAULT_PORT}"
        raise InputError(f"{who} cannot listen on {where}: {error.strerror}") from None
    return listener


def _refusal(request: Request, status: int, cause: str) -> Response:
    if request.method == "POST":
        log.warning("command_refused", client=request.client and request.client.host, cause=cause)
    return PlainTextResponse(cause, status, {"www-authenticate": "Bearer"} if status == 401 else {})
