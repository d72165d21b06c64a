"""What every request must pass before a route sees it: its host, its origin, its token and its size."""

from __future__ import annotations

import asyncio
import hmac
import ipaddress
import re

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gustline.service.settings import Settings

COOKIE = "gustline-results"
JOBS_PATH, STATUS_PATH = "/page/jobs", "/page/status"
# A report holds text from a user's file, so it runs apart from the page's origin and its token.
REPORT_POLICY = "sandbox allow-scripts allow-downloads; frame-ancestors 'self'"
_OPEN = re.compile(r"/(health|openapi\.json|page/static/[\w.]+)?")  # nothing of a user's is behind these
_HOST = re.compile(r"(?:\[([0-9a-f:]+)\]|([^:\[\]]+))(?::\d+)?")
_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


def is_loopback(host: str) -> bool:
    """Whether a name or an address means this machine, whatever a name server says."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def results_pass(token: str) -> str:
    """A cookie's value that lets links and frames, which cannot send a token, fetch results."""
    return hmac.new(token.encode(), COOKIE.encode(), "sha256").hexdigest()


class Guard:
    """ASGI middleware. It refuses from the headers alone where it can, before any body is read."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            self._check(HTTPConnection(scope))
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await response(scope, receive, send_with_headers)
        await self.app(scope, self._bounded(receive), send_with_headers)

    def _check(self, request: HTTPConnection) -> None:
        headers, token = request.headers, self.settings.token
        host = headers.get("host", "").lower()
        # Another site can point its own name at this machine. With a token, that gains it nothing.
        if token is None and not ((name := _HOST.fullmatch(host)) and is_loopback(name[1] or name[2])):
            raise HTTPException(403, "Without a token the service answers to localhost only. Use that name.")
        foreign = headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}")
        foreign |= headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        is_open = request.scope["method"] in ("GET", "HEAD") and _OPEN.fullmatch(request.scope["path"])
        if foreign and not (is_open and headers.get("sec-fetch-dest") == "document"):  # a link may lead here
            raise HTTPException(403, "Pages of other sites cannot use this service. Call it from a program.")
        if token is not None and not is_open and not _is_authorised(request, token):
            message = 'The token is missing or wrong. Send it as the header "Authorization: Bearer TOKEN".'
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        if (length := headers.get("content-length", "")).isdecimal():
            self._check_size(int(length))

    def _check_size(self, size: int) -> None:
        if size > self.settings.max_body:
            raise HTTPException(
                413,
                f"The request is larger than the limit of {self.settings.max_body / 2**20:g} MiB. Send less "
                "history, compress the file, or start the service with a larger --max-body.",
            )

    def _bounded(self, receive: Receive) -> Receive:
        """A chunked body states no length, so it is counted as it comes."""
        size, complete = 0, False

        async def counting() -> Message:
            nonlocal size, complete
            try:
                async with asyncio.timeout(None if complete else self.settings.upload_pause):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "The request's body stopped coming. Send it again.") from None
            size, complete = size + len(message.get("body", b"")), not message.get("more_body", False)
            self._check_size(size)
            return message

        return counting


def _is_authorised(request: HTTPConnection, token: str) -> bool:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return hmac.compare_digest(given.strip().encode(), token.encode())
    path = request.scope["path"]
    fetches_results = request.scope["method"] == "GET" and (
        path.startswith(f"{JOBS_PATH}/") or path == STATUS_PATH
    )
    cookie = request.cookies.get(COOKIE, "")
    return fetches_results and hmac.compare_digest(cookie.encode(), results_pass(token).encode())
