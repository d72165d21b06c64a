"""`gustline serve`"""

from __future__ import annotations

import signal
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from gustline.cli.console import note
from gustline.service.settings import FEWEST_WORKERS, MOST_WORKERS, Settings
from gustline.support.errors import InputError

_EXTRA = ("fastapi", "uvicorn", "python_multipart")


def serve(
    models: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder whose NAME.gustline is served as NAME.")
    ] = Path(),
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any address but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8000,
    token: Annotated[
        str | None,
        typer.Option(
            metavar="TOKEN",
            envvar="GUSTLINE_TOKEN",
            help="What callers must send (default: GUSTLINE_TOKEN, which is safer).",
        ),
    ] = None,
    max_body: Annotated[
        int, typer.Option(min=1, metavar="MIB", help="The largest request, in MiB.")
    ] = Settings.max_body // 2**20,
    queue: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many requests may be in hand at once.")
    ] = Settings.queue,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help=f"Processes that forecast (default: one a core, from {FEWEST_WORKERS} to {MOST_WORKERS}).",
        ),
    ] = None,
    weather_url: Annotated[
        str | None, typer.Option(metavar="URL", help="The Open-Meteo server that the page asks for weather.")
    ] = None,
    farm: Annotated[
        Path | None, typer.Option(metavar="farm.toml", help="Also serve its status page and schedules.")
    ] = None,
) -> None:
    """Serve forecasts over HTTP, and a page for people without a terminal."""
    if not all(map(find_spec, _EXTRA)):
        raise InputError(
            '`gustline serve` needs the serve extra. Install it with: pip install ".[serve]"',
            code="missing-package",
        )
    from gustline.service.server import address_of, create_server, listen

    farm_file = None
    if farm is not None:
        from gustline.operations.farm_file import load

        farm_file = load(farm)
    settings = Settings(
        models=models,
        token=token or None,
        max_body=max_body * 2**20,
        queue=queue,
        weather_url=weather_url,
        farm=farm_file,
        workers=workers,
    )
    # Uvicorn raises the signal again after shutting down, which must not cut the interpreter's exit short.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listen(host, port, settings) as listener, suppress(KeyboardInterrupt):
        note(f"Serving the models in {models.absolute()} at {address_of(listener)} (Ctrl+C stops it)")
        if farm is not None:
            note(f"The status of {farm} is at {address_of(listener)}/status")
        create_server(settings).run([listener])
