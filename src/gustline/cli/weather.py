"""`gustline weather`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gustline.cli.console import note, notes, progress_bar


def weather(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to fill; only what it lacks is fetched.")
    ],
    location: Annotated[
        list[str] | None,
        typer.Option(metavar="LAT,LON", help="Where the farm is; or SITE=LAT,LON, repeatable."),
    ] = None,
    models: Annotated[
        str | None, typer.Option(metavar="A,B", help="Such as ecmwf_ifs (default: three for the place).")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first day (default: a year ago).")
    ] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="An Open-Meteo server of your own.")
    ] = None,
) -> None:
    """Fetch past and current weather runs from Open-Meteo. A key goes in OPEN_METEO_API_KEY."""
    from gustline.weather.locations import parse_locations
    from gustline.weather.open_meteo.fetch import fetch, terms

    locations = parse_locations(location)
    said = terms(out, url)
    notes(said)  # before the first request, not after the last
    with progress_bar() as progress:
        remarks = fetch(out, locations, models=models, start=start, url=url, progress=progress)
    notes(remark for remark in remarks if remark not in said)
    note(f"Wrote {out}. Forecast with: gustline forecast FILE --weather {out}")
