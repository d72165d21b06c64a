"""Binding the address and running the application on Uvicorn."""

from __future__ import annotations

import os
import re
import socket

import uvicorn

from gustline.service.guard import is_loopback
from gustline.service.pool import WorkerPool
from gustline.service.settings import Settings
from gustline.support.errors import InputError
from gustline.support.words import Option

_SHUTDOWN_SECONDS = 10


def listen(host: str, port: int, settings: Settings) -> socket.socket:
    """A socket that is ready to be served, once the settings have been found safe for its address."""
    if not settings.models.is_dir():
        raise InputError(
            Option("models")
            + f" {settings.models} is not a folder. Name the one that holds the model files.",
            code="bad-option",
        )
    if settings.token is not None and not re.fullmatch(r"[!-~]+", settings.token):
        raise InputError(
            "The token cannot be sent in a header. Use letters, digits and punctuation only.",
            code="bad-option",
        )
    if settings.weather_url is not None and not re.match(r"https?://\S", settings.weather_url):
        raise InputError(
            Option("weather_url") + " is not a web address. Give one that begins with https:// or http://.",
            code="bad-option",
        )
    if settings.token is None and not is_loopback(host):
        raise InputError(
            Option("host") + f" {host} opens the service to other machines, so it needs a token. "
            "Set GUSTLINE_TOKEN to a long random text, or leave out " + Option("host") + ".",
            code="bad-option",
        )
    try:
        family, kind, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError):
        raise InputError(
            Option("host") + f' "{host}" is not known. Give an address of this machine.', code="bad-option"
        ) from None
    # With its protocol named, asyncio turns off Nagle's delay, which would add 40 ms to each answer.
    listener = socket.socket(family, kind, protocol)
    try:
        if os.name == "posix":  # on Windows this would let two services share the port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Change "
            + Option("port")
            + " or "
            + Option("host")
            + ".",
            code="bad-option",
        ) from None
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def create_server(settings: Settings) -> uvicorn.Server:
    """Start it with `run([listener])`."""
    # The pool comes before the import, so that its first worker loads the libraries while this process does.
    pool = WorkerPool(settings)
    from gustline.service.app import create_app

    config = uvicorn.Config(
        create_app(settings, pool),
        log_level="warning",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )
    return uvicorn.Server(config)
