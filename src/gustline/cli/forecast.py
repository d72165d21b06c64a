"""`gustline forecast`"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gustline.cli import options
from gustline.cli.console import finish, note, notes, plain, progress_bar
from gustline.cli.options import DataOptions, ModelOptions, check_outputs, grouped_options
from gustline.support.errors import InputError


@grouped_options
def forecast(
    files: options.Files,
    data: DataOptions,
    chosen: ModelOptions,
    model: Annotated[
        Path | None, typer.Option(metavar="M.gustline", help="Use this model; fit none.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, .parquet, .xlsx or .json (default: print CSV)."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="R.html", help="Also write a report.")] = None,
    issue_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="Forecast as of this time (default: the last reading).")
    ] = None,
    total: options.Total = False,
    ramp: options.Ramp = None,
    ramp_window: options.RampWindow = "4h",
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write scenarios.")] = None,
    scenario_count: Annotated[int, typer.Option(min=1, max=10_000, help="How many scenarios.")] = 100,
) -> None:
    """Forecast from the end of a history, with calibrated quantiles."""
    from gustline.forecasting.forecaster import Forecaster, load
    from gustline.report.tables import check_table_path, to_csv, write_table

    check_outputs([out, report, scenarios], [*data.paths(files), model])
    for path in filter(None, (out, scenarios)):
        check_table_path(path)
    if model is None:
        forecaster = Forecaster(**chosen.given())
        farm = data.read(files)
    else:
        forecaster = load(model)
        if chosen.given()["settings"] or chosen.method not in (None, forecaster.method):
            raise InputError(
                f"{model} is a fitted {forecaster.method} model: --method, --effort and --set cannot "
                "change it. Leave them out, or leave out --model."
            )
        forecaster.jobs, forecaster.scheduler = chosen.jobs, chosen.scheduler
        farm = data.read(files, forecaster.fitted.target.options)

    with progress_bar() as progress:
        if model is None:
            forecaster.fit(farm, until=issue_time, progress=progress)
        asked: dict[str, Any] = {"issue_time": issue_time, "horizon": chosen.horizon, "total": total}
        table = forecaster.predict(
            farm, quantiles=chosen.quantiles, ramp=ramp, ramp_window=ramp_window, **asked
        )
        paths = scenarios and forecaster.scenarios(farm, scenario_count, **asked)
        if report is not None:
            from gustline.report import write_forecast

            write_forecast(table, forecaster, farm, report, progress=progress)

    notes([*farm.notes, *forecaster.notes_, *table.attrs["notes"]])
    if scenarios is not None:
        write_table(paths, scenarios)
    if out is None:
        sys.stdout.write(plain(to_csv(table)))
    else:
        write_table(table, out)
    note(*(f"Wrote {path}" for path in (out, scenarios, report) if path))
    finish(table.attrs["failures"])
