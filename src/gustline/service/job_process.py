"""One job of the page, in a process of its own: read, fit, forecast and report.

Run as `python -m gustline.service.job_process FOLDER`. It prints its state as lines of JSON.
"""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from threading import Thread
from typing import Any

from gustline.support.errors import InputError

ORDER = "order.json"
INPUTS = "inputs"
FORECAST, MODEL, REPORT = "forecast.csv", "model.gustline", "report.html"


def _tell(**state: Any) -> None:
    print(json.dumps(state), flush=True)


def _work(folder: Path) -> None:
    _tell(stage=0)
    from gustline.forecasting.forecaster import Forecaster
    from gustline.reading.assembly import Upload, read
    from gustline.report import write_forecast
    from gustline.report.tables import write_table

    order = json.loads((folder / INPUTS / ORDER).read_text(encoding="utf-8"))
    observations, weather = (
        [Upload(name, (folder / INPUTS / f"{kind}-{n}").read_bytes()) for n, name in enumerate(order[kind])]
        for kind in ("observations", "weather")
    )
    farm = read(observations, weather=weather, **order["options"])

    def progress(task: str, done: int, total: int) -> None:
        _tell(done=done, total=total)

    _tell(stage=1)
    # One core, which leaves the others to forecast requests.
    model = Forecaster(order["method"], order["horizon"], jobs=1).fit(farm, progress=progress)
    table = model.predict(farm)
    write_table(table, folder / FORECAST)
    model.save(folder / MODEL)
    _tell(stage=2, done=0, total=1, failures=table.attrs["failures"])
    write_forecast(table, model, farm, folder / REPORT, progress=progress)


def _leave_with_the_service() -> None:
    """The service holds standard input open, so it ends even if the service is killed."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def main() -> None:
    Thread(target=_leave_with_the_service, daemon=True).start()
    try:
        _work(Path(sys.argv[1]))
    except InputError as error:
        _tell(error=str(error).replace(f"{sys.argv[1]}{os.sep}", ""))
        sys.exit(2)


if __name__ == "__main__":
    main()
