"""`gustline forecast`"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gustline.cli import options
from gustline.cli.console import emit, finish, note, notes, progress_bar, warn
from gustline.cli.options import DataOptions, ModelOptions, grouped_options
from gustline.support.builtin import RULES
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.files import PathLike, check_writable
from gustline.support.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from gustline.farm.farm import Farm
    from gustline.forecasting.forecaster import Forecaster
    from gustline.forecasting.products.request import Request
    from gustline.report.submission import Template


@grouped_options
def forecast(
    data: DataOptions,
    chosen: ModelOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="SCADA exports, or a farm file. A new farm may have none."),
    ] = None,
    product: options.ProductName = None,
    model: Annotated[
        Path | None, typer.Option(metavar="M.gustline", help="Use this model; fit none.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, .parquet, .xlsx or .json (default: print CSV)."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="R.html", help="Also write a report, with a short backtest.")
    ] = None,
    issue_time: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="As of this time or `now`, from readings that have ended."),
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="tomorrow|DATE", help="A schedule for this local day, or `today`.")
    ] = None,
    days: options.Days = None,
    period: options.Period = None,
    energy: options.Energy = False,
    potential: options.Potential = False,
    rule: options.Rule = None,
    template: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="Write a grid's own file; --out may then be a folder."),
    ] = None,
    strict: options.Strict = False,
    total: options.Total = False,
    ramp: options.Ramp = None,
    ramp_window: options.RampWindow = "4h",
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write scenarios.")] = None,
    scenario_count: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="How many scenarios.")
    ] = 100,
) -> None:
    """Forecast from the end of a history, with calibrated quantiles."""
    from gustline.cli.forecast_sources import from_a_farm_file, from_exports
    from gustline.farm.site import LONE_SITE
    from gustline.forecasting.products.request import Request
    from gustline.forecasting.products.required_facts import check_capacity, check_for_grid, check_power
    from gustline.report.outputs import FORECAST, PAGE, SCENARIOS, UNKNOWN_YET, check_outputs
    from gustline.report.tables import check_table_path, to_csv, write_table
    from gustline.rules.files import load_rule

    files = files or []
    file = options.farm_file_among(files, data, product)
    shape = _template(template)
    is_folder = shape is not None and out is not None and (out.is_dir() or not (out.suffix or out.exists()))
    if is_folder and out:
        check_writable(out, folder=True)
    for path in filter(None, (None if shape else out, scenarios)):
        check_table_path(path)
    inputs: list[PathLike | None] = [*data.paths(files, file), model]
    inputs += [rule and RULES.path(rule), shape.path if shape else None]
    extras = [(report, PAGE), (scenarios, SCENARIOS)]
    # What a template's files are called and hold is known only once there is a schedule.
    check_outputs([(None if is_folder else out, UNKNOWN_YET if shape else FORECAST), *extras], inputs)
    typed: dict[str, Any] = {
        "issue_time": issue_time,
        "horizon": chosen.horizon,
        "quantiles": chosen.quantiles,
    }
    typed |= {
        "day": day,
        "days": days,
        "period": period,
        "rule": load_rule(rule) if rule else None,
        "ramp": ramp,
    }
    typed |= {"total": total or None, "energy": energy or None, "potential": potential or bool(shape) or None}
    typed = {name: value for name, value in typed.items() if value is not None}
    if file:
        source = from_a_farm_file(file, product, data, chosen, model, typed)
    else:
        source = from_exports(files, data, chosen, model, Request(**typed))
    farm, forecaster, request = (
        source.farm,
        source.forecaster,
        replace(source.request, ramp_window=ramp_window),
    )

    if shape:
        check_power(farm, "template", "file for a grid")
        check_for_grid(farm)
        request = replace(request, period=request.period or describe(farm.step))
    if request.rule:
        check_power(farm, "rule", "nomination")
        check_capacity(farm, "A nomination", past_too=False)
    with progress_bar() as progress:
        if not source.is_fitted:
            forecaster = _fitted(forecaster, farm, request, progress, for_every_site=file is not None)
        table = forecaster.issue(farm, request).table()
        paths = scenarios and forecaster.draw(farm, request, scenario_count)

    notes([*farm.notes, *forecaster.notes_, *table.attrs["notes"], *_totals(table)])
    warnings = warn(table.attrs["warnings"]) or source.has_warned
    if shape:
        from gustline.report.submission import template_outputs, write_files

        if request.total:  # the sites' own files must not go out in its place
            finish(table.attrs["failures"], has_written=False)
        folder, contents = _rendered(shape, table, farm, file.name if file else LONE_SITE, out, is_folder)
        if out:
            check_outputs([*template_outputs(contents, folder), *extras], inputs)
    if scenarios is not None:
        write_table(paths, scenarios)
    written: Sequence[Path | None] = [out]
    if out is None:
        emit(next(iter(contents.values())) if shape else to_csv(table))
    elif shape:
        written = write_files(contents, folder)
    else:
        write_table(table, out)
    if report is not None:  # last, so that a fault in it cannot lose the forecast
        from gustline.report import write_forecast

        with progress_bar() as progress:
            write_forecast(table, forecaster, farm, report, progress=progress)
    note(*(f"Wrote {path}" for path in (*written, scenarios, report) if path))
    finish(table.attrs["failures"], warned=strict and warnings)


def _fitted(
    forecaster: Forecaster, farm: Farm, request: Request, progress: Progress, *, for_every_site: bool
) -> Forecaster:
    """On what the forecast may see, and as far ahead as its days need."""
    from gustline.forecasting.issue_time import live_issue
    from gustline.forecasting.products.product import Product

    if request.day and request.horizon is None:
        _, issue, _ = live_issue(farm, Product.parse(farm, request), request)
        forecaster.set_params(horizon=issue.horizon_of_days(farm))
    until = request.issue_time
    if until and request.export_delay:
        until = farm.clock.text(farm.clock.parse(until, "--issue-time") - request.export_delay)
    forecaster.fit(farm, until=until, progress=progress)
    if not for_every_site:
        return forecaster
    from gustline.operations.site_models import with_stand_ins

    return with_stand_ins(forecaster, farm, (forecaster.fitted.until - farm.start) // farm.step)


def _template(given: str | None) -> Template | None:
    if given is None:
        return None
    from gustline.report.submission import Template

    template = Template(given)
    template.check()
    return template


def _rendered(
    template: Template, table: pd.DataFrame, farm: Farm, name: str, out: Path | None, is_folder: bool
) -> tuple[Path, dict[str, bytes]]:
    """The folder for the template's files, and their contents by name. A lone file may be named by `out`."""
    from gustline.report.submission import heading_of

    files = template.files(table, farm, heading_of(table, farm, name))
    if out and is_folder:
        return out, files
    if len(files) > 1:
        raise InputError(
            "The template makes a file for each site. Give --out a folder, or add --total.", code="bad-option"
        )
    if out is None:
        return Path(), files
    (content,) = files.values()
    return out.parent, {out.name: content}


def _totals(table: pd.DataFrame) -> Iterator[str]:
    for site, values in table.attrs.get("totals", {}).items():
        mean, *quantiles = (
            f"{name} {value:,.6g}" for name, value in values.items() if name != "available_capacity"
        )
        unit = table.attrs["totals_unit"] and f" in {table.attrs['totals_unit']}"
        yield f"Over all periods, for {site}{unit}: {mean} ({', '.join(quantiles)})."
