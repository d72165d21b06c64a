"""`gustline demo`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gustline.cli import options
from gustline.cli.backtest import print_summary
from gustline.cli.console import note, notes, progress_bar
from gustline.support.errors import InputError
from gustline.support.files import write_text
from gustline.support.progress import Progress

if TYPE_CHECKING:
    from gustline.farm.farm import Farm

_REPLAYED_DAYS = 21


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path("gustline-demo"),
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
) -> None:
    """Simulate a farm's files, then forecast, backtest and operate it as if it were yours."""
    import gustline as gl
    from gustline.cli import demo_folder
    from gustline.farm.simulate import CAPACITY
    from gustline.report import write_backtest
    from gustline.report.tables import write_table

    model = gl.Forecaster(seed=seed, jobs=jobs)
    scada, weather, second, toml = (
        out / name for name in ("scada.csv", "weather.csv", "weather-b.csv", "farm.toml")
    )
    tables = demo_folder.simulated(seed)
    demo_folder.clear(out, seed)
    with progress_bar() as progress:
        progress("Simulating a farm", 0, 1)
        for name, table in tables.items():
            write_table(table, out / name)
        farm = gl.read(scada, weather=weather, capacity=CAPACITY)
        forecast = model.fit(farm, progress=progress).predict(farm)
        result = gl.backtest(farm, every="3h", ramp=0.3, seed=seed, jobs=jobs, progress=progress)
        write_table(forecast, out / "forecast.csv")
        model.save(out / "farm.gustline")
        write_backtest(result, out, forecast=forecast, title=demo_folder.KEYS["name"])
        _operate(toml, farm, scada, [f"a={weather}", f"b={second}"], progress)
    demo_folder.write_checksums(out)
    notes(["The farm is simulated, so its scores say nothing about a real one.", *farm.notes, *result.notes])
    print_summary(result)
    note(
        f"\nOpen {out / 'report.html'}. The next 24 hours are in {out / 'forecast.csv'}; to make them again:",
        f"  gustline forecast {scada} --weather {weather} --capacity {CAPACITY}",
        f"{toml} ran unattended for the last {_REPLAYED_DAYS} days, with two simulated weather providers. "
        f"Open {out / 'status.html'}.",
    )


def _operate(path: Path, farm: Farm, scada: Path, weather: list[str], progress: Progress) -> None:
    """Write a farm file, and replay its last mornings."""
    from gustline.cli.demo_folder import KEYS
    from gustline.forecasting.model.fitted import last_reading
    from gustline.operations import farm_file, job
    from gustline.operations.composing import compose

    write_text(path, compose(path, farm, [scada], weather, KEYS))
    file, last = farm_file.load(path), int(farm.seconds(last_reading(farm)))
    for done in range(_REPLAYED_DAYS):
        progress("Running the farm file", done, _REPLAYED_DAYS)
        morning = farm.clock.midnight(last, done + 1 - _REPLAYED_DAYS) + 10 * 3600
        asked = job.RunOptions(farm.clock.text(morning), jobs=1, brief=done < _REPLAYED_DAYS - 1)
        if error := job.run(file, asked).error:
            raise InputError(error, code="no-schedule")
