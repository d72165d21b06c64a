"""One job of the page, in a process of its own: read, fetch weather, fit, forecast and report.

Run as `python -m gustline.service.job_process FOLDER`. It prints its state as lines of JSON.
"""

from __future__ import annotations

import json
import os
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from threading import Lock, Thread
from typing import TYPE_CHECKING, Any

from gustline.service.wording import as_field
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.support.words import Option

if TYPE_CHECKING:
    from gustline.farm.farm import Farm

ORDER = "order.json"
INPUTS = "inputs"
FORECAST, MODEL, REPORT = "forecast.csv", "model.gustline", "report.html"

_BEAT_SECONDS = 0.5
_telling = Lock()


def _tell(**state: Any) -> None:
    with _telling:
        print(json.dumps(state), flush=True)


def _begin(stage: str) -> None:
    _tell(stage=stage, done=0, total=1)


def _progress(task: str, done: int, total: int) -> None:
    _tell(done=done, total=total)


def check_zone(farm: Farm) -> None:
    """Fetched weather is in UTC, and an hour's shift against the history would go unnoticed."""
    if farm.clock.zone is None:
        raise InputError(
            "its times have no zone, and weather from coordinates needs one. Set "
            + Option("tz")
            + ", such as Europe/Berlin.",
            code="no-zone",
            file=farm.source,
        )


def _read(inputs: Path, order: dict[str, Any]) -> Farm:
    from gustline.reading.assembly import Upload, read
    from gustline.weather.locations import parse_locations

    observations, weather, plan = (
        [Upload(name, (inputs / f"{kind}-{n}").read_bytes()) for n, name in enumerate(order[kind])]
        for kind in ("observations", "weather", "plan")
    )
    farm = read(observations, weather=weather, plan=plan, **order["options"])
    if not order["fetch"]:
        return farm
    check_zone(farm)
    _begin("fetching")
    from gustline.weather.open_meteo.fetch import fetch

    runs, locations = inputs / "fetched", parse_locations(order["options"]["location"])
    first_day = time.strftime("%Y-%m-%d", time.gmtime(farm.start))
    notes = fetch(runs, locations, start=first_day, url=order["weather_url"], progress=_progress)
    farm = read(observations, weather=runs, plan=plan, **order["options"])
    return replace(
        farm, diagnostics=tuple(_without_folder(inputs, each) for each in (*notes, *farm.diagnostics))
    )


def _without_folder(folder: Path, found: Diagnostic) -> Diagnostic:
    """The server's folders are not the reader's business."""
    return replace(found, file=found.file.removeprefix(f"{folder}{os.sep}"))


def work(folder: Path) -> None:
    """Carry out the order in `folder`, and leave the results there."""
    _begin("reading")
    from gustline.forecasting.forecaster import Forecaster, load
    from gustline.forecasting.products.request import Request
    from gustline.report.forecast import forecast_page
    from gustline.report.page import write_page
    from gustline.report.tables import write_table

    order = json.loads((folder / INPUTS / ORDER).read_text(encoding="utf-8"))
    farm, fits = _read(folder / INPUTS, order), not (folder / INPUTS / MODEL).exists()
    _begin("fitting" if fits else "forecasting")
    model = Forecaster(order["method"], order["horizon"]) if fits else load(folder / INPUTS / MODEL)
    model.jobs = 1  # which leaves the other cores to forecast requests
    if fits:
        model.fit(farm, progress=_progress).save(folder / MODEL)
    table = model.issue(farm, Request()).table(as_field)
    write_table(table, folder / FORECAST)
    warnings = [each["message"] for each in table.attrs["warnings"]]
    _tell(failures=table.attrs["failures"], warnings=warnings, fitted=fits)
    if fits:
        _begin("testing")
    write_page(
        forecast_page(table, model, farm, progress=_progress, test=fits, spelling=as_field), folder / REPORT
    )


def _leave_with_the_service() -> None:
    """Writing fails once the service is gone, even if it was killed.

    Waiting on standard input would show that too, but on Windows a read that is pending there hangs the
    import of NumPy and SciPy (numpy issue 24290).
    """
    with suppress(OSError):
        while True:
            _tell()
            time.sleep(_BEAT_SECONDS)
    os._exit(1)


def main() -> None:
    Thread(target=_leave_with_the_service, daemon=True).start()
    folder = Path(sys.argv[1])
    try:
        work(folder)
    except InputError as error:
        _tell(
            error=_without_folder(folder, _without_folder(folder / INPUTS, error.diagnostic)).spelt(as_field)
        )
        sys.exit(2)
    finally:
        _telling.acquire()  # a thread that is printing when the interpreter ends would abort it


if __name__ == "__main__":
    main()
