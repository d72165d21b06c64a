"""`gustline forecast`"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gustline.cli import options
from gustline.cli.console import emit, finish, note, notes, progress_bar, warn
from gustline.cli.options import DataOptions, ModelOptions, check_outputs, grouped_options
from gustline.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@grouped_options
def forecast(
    data: DataOptions,
    chosen: ModelOptions,
    files: options.AnyFiles = None,
    model: Annotated[
        Path | None, typer.Option(metavar="M.gustline", help="Use this model; fit none.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, .parquet, .xlsx or .json (default: print CSV)."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="R.html", help="Also write a report.")] = None,
    issue_time: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="As of this time, or `now` (default: the last reading)."),
    ] = None,
    day: Annotated[str | None, typer.Option(metavar="tomorrow|DATE", help="A schedule for this day.")] = None,
    period: options.Period = None,
    energy: options.Energy = False,
    potential: options.Potential = False,
    strict: options.Strict = False,
    total: options.Total = False,
    ramp: options.Ramp = None,
    ramp_window: options.RampWindow = "4h",
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write scenarios.")] = None,
    scenario_count: Annotated[int, typer.Option(min=1, max=10_000, help="How many scenarios.")] = 100,
) -> None:
    """Forecast from the end of a history, with calibrated quantiles."""
    from gustline.forecasting.forecaster import Forecaster, load
    from gustline.forecasting.issue_time import issue_step
    from gustline.forecasting.schedule import Product
    from gustline.report.tables import check_table_path, to_csv, write_table

    files = files or []
    check_outputs([out, report, scenarios], [*data.paths(files), model])
    for path in filter(None, (out, scenarios)):
        check_table_path(path)
    if model is None:
        forecaster = Forecaster(**chosen.given())
        farm = data.read(files)
        product = Product.parse(farm, day, period, energy)
        if product and day and chosen.horizon is None:
            _, issued, _ = issue_step(farm, issue_time)
            forecaster.set_params(horizon=product.horizon(farm, issued))
    else:
        forecaster = load(model)
        if chosen.given()["settings"] or chosen.method not in (None, forecaster.method):
            raise InputError(
                f"{model} is a fitted {forecaster.method} model: --method, --effort and --set cannot "
                "change it. Leave them out, or leave out --model.",
                code="bad-option",
            )
        forecaster.jobs, forecaster.scheduler = chosen.jobs, chosen.scheduler
        farm = forecaster.read(files, **data.given())

    with progress_bar() as progress:
        if model is None:
            forecaster.fit(farm, until=issue_time, progress=progress)
        asked: dict[str, Any] = {"issue_time": issue_time, "horizon": chosen.horizon, "total": total}
        asked |= {"day": day, "period": period, "energy": energy}
        table = forecaster.predict(
            farm, quantiles=chosen.quantiles, ramp=ramp, ramp_window=ramp_window, potential=potential, **asked
        )
        paths = scenarios and forecaster.scenarios(farm, scenario_count, **asked)

    notes([*farm.notes, *forecaster.notes_, *table.attrs["notes"], *_totals(table)])
    warnings = warn(table.attrs["warnings"])
    if scenarios is not None:
        write_table(paths, scenarios)
    if out is None:
        emit(to_csv(table))
    else:
        write_table(table, out)
    if report is not None:  # last, so that a fault in it cannot lose the forecast
        from gustline.report import write_forecast

        with progress_bar() as progress:
            write_forecast(table, forecaster, farm, report, progress=progress)
    note(*(f"Wrote {path}" for path in (out, scenarios, report) if path))
    finish(table.attrs["failures"], warned=strict and warnings)


def _totals(table: pd.DataFrame) -> Iterator[str]:
    for site, values in table.attrs.get("totals", {}).items():
        mean, *quantiles = (
            f"{name} {value:,.6g}" for name, value in values.items() if name != "available_capacity"
        )
        unit = table.attrs["totals_unit"] and f" in {table.attrs['totals_unit']}"
        yield f"Over all periods, for {site}{unit}: {mean} ({', '.join(quantiles)})."
