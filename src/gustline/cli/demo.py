"""`gustline demo`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gustline.cli import options
from gustline.cli.backtest import print_summary
from gustline.cli.console import note, notes, progress_bar
from gustline.support.files import check_writable


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path("gustline-demo"),
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
) -> None:
    """Simulate a farm's files, then forecast and backtest them as if they were yours."""
    import gustline as gl
    from gustline.farm.simulate import CAPACITY, simulate
    from gustline.report import write_backtest
    from gustline.report.tables import write_table

    check_writable(out, folder=True)
    model = gl.Forecaster(seed=seed, jobs=jobs)
    scada, weather = out / "scada.csv", out / "weather.csv"
    with progress_bar() as progress:
        progress("Simulating a farm", 0, 1)
        for table, path in zip(simulate(days=180, seed=seed), (scada, weather), strict=True):
            write_table(table, path)
        farm = gl.read(scada, weather=weather, capacity=CAPACITY)
        forecast = model.fit(farm, progress=progress).predict(farm)
        result = gl.backtest(farm, every="3h", ramp=0.3, seed=seed, jobs=jobs, progress=progress)
        write_table(forecast, out / "forecast.csv")
        model.save(out / "farm.gustline")
        write_backtest(result, out, forecast=forecast, title="Simulated demo farm")
    notes(["The farm is simulated, so its scores say nothing about a real one.", *farm.notes, *result.notes])
    print_summary(result)
    note(
        f"\nOpen {out / 'report.html'}. The next 24 hours are in {out / 'forecast.csv'}; to make them again:",
        f"  gustline forecast {scada} --weather {weather} --capacity {CAPACITY}",
    )
