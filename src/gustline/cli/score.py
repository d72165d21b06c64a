"""`gustline score`"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from gustline.cli import options
from gustline.cli.backtest import ScoreOptions, check_folder, print_result
from gustline.cli.options import DataOptions, grouped_options
from gustline.support.diagnostics import Diagnostic


def _theirs(metavar: str, text: str) -> Any:
    return typer.Option(metavar=f"[NAME=]{metavar}", help=text, rich_help_panel="The forecasts' files")


@grouped_options
def score(
    forecasts: Annotated[
        list[str],
        typer.Argument(metavar="FORECASTS...", help="Files or folders, or NAME=FILE; several are compared."),
    ],
    actual: Annotated[
        list[Path], typer.Option(metavar="FILE", help="The readings; repeatable, or a pattern.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and report.html.")],
    data: DataOptions,
    scoring: ScoreOptions,
    gate: Annotated[
        str | None,
        typer.Option(metavar="11:00", help="Score the last forecast by this time on the day before."),
    ] = None,
    period: options.Period = None,
    energy: Annotated[
        bool, typer.Option("--energy", help="Score energy; a forecast that gives no unit is energy too.")
    ] = False,
    forecast_column: Annotated[
        list[str] | None, _theirs("A,B", "The forecast; several are compared.")
    ] = None,
    forecast_unit: Annotated[list[str] | None, _theirs("MWh", "Its unit, if its name gives none.")] = None,
    forecast_time: Annotated[list[str] | None, _theirs("COLUMN", "The time that is forecast.")] = None,
    forecast_site: Annotated[list[str] | None, _theirs("COLUMN", "The column of sites.")] = None,
    forecast_tz: Annotated[list[str] | None, _theirs("ZONE", "Its zone, if not the readings'.")] = None,
    forecast_stamps: Annotated[list[str] | None, _theirs("start|end", "Which end a stamp marks.")] = None,
    as_json: options.Json = False,
) -> None:
    """Score forecasts that were delivered, a vendor's too, against the readings."""
    from gustline.evaluation.external.comparison import score_external
    from gustline.evaluation.external.files import group_files, read_forecasts
    from gustline.evaluation.settlement.prices import read_prices, rule_for
    from gustline.reading.options import read_options
    from gustline.report import write_backtest
    from gustline.tables.formats.loading import Upload

    files = group_files(forecasts)
    # An entry is a path, or NAME=PATH.
    forecast_paths = [path for entry in forecasts for path in (entry, entry.partition("=")[2])]
    check_folder(out, [*data.paths(actual), *forecast_paths], asdict(scoring) | {"gate": gate})
    farm, prices = read_prices(
        data.read(actual), scoring.prices, scoring.price_file or None, scoring.currency
    )
    rule = rule_for(farm, scoring.rule, scoring.currency)
    said = {"column": forecast_column, "unit": forecast_unit, "time": forecast_time, "site": forecast_site}
    said |= {"tz": forecast_tz, "stamps": forecast_stamps}
    # How a file is written may hold for the forecasts' files too; what its columns are does not.
    written = ("day_first", "decimal", "encoding", "sheet")
    shared = read_options({keyword: data.options.get(keyword) for keyword in written})
    notes: list[Diagnostic] = []
    renamed: dict[str, str] = {}
    sources: dict[str, Sequence[Path | Upload]] = dict(files)
    for name, paths in files.items():
        if any(path.absolute().parent.parent.name == "schedules" for path in paths):
            from gustline.operations.ledger.log import that_went_out

            sources[name], names = that_went_out(paths, notes)
            renamed |= names
    theirs = {key: values or () for key, values in said.items()}
    external = read_forecasts(sources, farm, theirs, shared, energy, notes, renamed)
    result = score_external(external, farm, gate, period, energy, prices, rule, notes)
    write_backtest(result, out)
    print_result(result, out, as_json)
