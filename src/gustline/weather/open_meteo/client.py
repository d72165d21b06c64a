"""Requests to Open-Meteo: paced, with bounded retries, and without ever showing the key."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from http.client import HTTPException
from pathlib import Path
from time import monotonic, sleep
from typing import Any
from urllib import request
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

from gustline.support.errors import InputError
from gustline.support.version import __version__
from gustline.support.words import Option, Words
from gustline.weather.open_meteo.key import KEY_VARIABLE, read_key
from gustline.weather.open_meteo.replies import BROKEN_OFF, reason

LIVE, PREVIOUS_RUNS, SINGLE_RUNS = "api", "previous-runs-api", "single-runs-api"
TIMEOUT = 60.0  # seconds, of silence and for a whole reply
_WAITS = (2, 10)  # seconds before the second and the third try
_PATIENCE = 600.0  # seconds that one fetch may lose to failures and their waits
_FREE_PER_MINUTE = 540  # a tenth under the limit, which counts by the clock's minutes
_LARGEST = 256 * 2**20
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Failure(Exception):
    """The service gave no usable reply. Its `words` say why."""

    def __init__(self, words: Words = "") -> None:
        super().__init__(words)
        self.words = words


class NoSuchRun(Failure):
    """The archive lacks this run."""


class NotFound(Failure):
    """The server has nothing at this path."""


class NotInPlan(Failure):
    """The key's plan does not include this archive."""


class Stopped(Failure):
    """No further request can succeed for now."""


class _Passing(Failure):
    """Worth another try, after at least `wait` seconds."""

    def __init__(self, words: Words, wait: int = 0) -> None:
        super().__init__(words)
        self.wait = wait


class _SameHost(request.HTTPRedirectHandler):
    """urllib would hand the key to whichever host a redirect names."""

    def redirect_request(self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        if urlsplit(newurl)[:2] != urlsplit(req.full_url)[:2]:
            return None
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def address(api: str, url: str | None, *, has_key: bool) -> str:
    """The host of one API: a server of one's own, or else the paid service or the free one."""
    if url:
        return url
    return f"https://customer-{api}.open-meteo.com" if has_key else f"https://{api}.open-meteo.com"


class Client:
    """`url` is that of a server of one's own, which serves every API and has no limits."""

    def __init__(self, url: str | None = None, key_file: Path | None = None) -> None:
        self.url = None if url is None else checked_url(url)
        self._key = read_key(key_file)
        self._key_place: Words = KEY_VARIABLE if key_file is None else Option("key_file")
        is_local = self.url is not None and urlsplit(self.url).hostname in _LOOPBACK
        if self.url and self.url.startswith("http:") and not is_local:
            if key_file is not None:
                raise InputError(
                    "The key would cross the network in the clear. Give " + Option("url") + " an https "
                    "address, or leave out " + Option("key_file") + ".",
                    code="bad-option",
                )
            self._key = ""  # the environment's, which may be meant for another folder
        self.has_key = bool(self._key)
        self.per_minute = None if self.url or self._key else _FREE_PER_MINUTE
        self._opener = request.build_opener(_SameHost, request.ProxyHandler({} if is_local else None))
        self._lost = self._free_at = 0.0

    def get(self, api: str, path: str, query: Mapping[str, object] | None = None, weight: float = 0) -> Any:
        """The decoded reply. `weight` is how many calls the service counts for it."""
        url = (
            address(api, self.url, has_key=self.has_key)
            + path
            + (f"?{urlencode(query, safe=',:')}" if query else "")
        )
        waits = iter(_WAITS)
        while True:
            if self._lost > _PATIENCE:
                raise Stopped("gave up after ten minutes of failures.")
            if self.per_minute and weight:
                sleep(max(0.0, self._free_at - monotonic()))
                self._free_at = monotonic() + 60 * weight / self.per_minute
            began = monotonic()
            try:
                return self._decoded(*self._exchange(url))
            except _Passing as failure:
                self._lost += monotonic() - began
                if (wait := next(waits, None)) is None:
                    raise Failure(failure.words) from None
                self._lost += wait
                sleep(max(wait, failure.wait))

    def _exchange(self, url: str) -> tuple[int, bytes]:
        headers = {"User-Agent": f"gustline/{__version__}"} | ({"X-Api-Key": self._key} if self._key else {})
        deadline, body = monotonic() + TIMEOUT, bytearray()
        try:
            try:
                reply = self._opener.open(request.Request(url, headers=headers), timeout=TIMEOUT)
            except HTTPError as error:
                reply = error
            with reply:
                while block := reply.read1(2**20):
                    body += block
                    if monotonic() > deadline or len(body) > _LARGEST:
                        raise _Passing("its reply did not end.")
                return reply.status, bytes(body)
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            said = getattr(cause, "strerror", None) or type(cause).__name__
            raise _Passing(f"no reply from {urlsplit(url).hostname} ({said}).") from None

    def _decoded(self, status: int, body: bytes) -> Any:
        if self._key and (status != 200 or b'"reason"' in body[:200]):
            body = body.replace(self._key.encode(), b"...")
        try:
            reply = json.loads(body)
        except (ValueError, RecursionError):
            reply = None
        refused = isinstance(reply, dict) and bool(reply.get("error"))
        if status == 200 and reply is not None and not refused:
            return reply
        if b"model run is not available" in body or (BROKEN_OFF in body and b"modelRunUnavailable" in body):
            raise NoSuchRun("the run is not available.")
        if status == 200 and not refused:
            raise _Passing("its reply was cut short, or is not JSON.")
        if 300 <= status < 400:
            raise Stopped("it redirects elsewhere, which is not followed. Check " + Option("url") + ".")
        said = f"status {status}, {reason(reply)}" if refused else f"status {status}."
        if status == 429 and re.search("Hourly|Daily", said):
            raise Stopped(said)
        if status == 429 or status >= 500:
            raise _Passing(said, 61 if "Minutely" in said else 0)
        if status == 401 or "API key" in said:
            raise Stopped(f"{said} Check " + self._key_place + ".")
        if status == 404:
            raise NotFound(said)
        raise NotInPlan(said) if status == 403 and "plan" in said else Failure(said)


def checked_url(url: str) -> str:
    try:
        parts = urlsplit(url.strip())
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    # The address is not quoted, since a key may have been pasted with it.
    if not is_sound or parts.query or parts.fragment or "@" in parts.netloc:
        raise InputError(
            Option("url") + " must be a server's address alone, such as http://localhost:8080. A key goes in "
            f"{KEY_VARIABLE}.",
            code="bad-option",
        )
    return parts.geturl().rstrip("/").removesuffix("/v1/forecast")
