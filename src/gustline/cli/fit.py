"""`gustline fit`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gustline.cli import options
from gustline.cli.console import finish, note, notes, progress_bar
from gustline.cli.options import DataOptions, check_outputs, parse_settings, reads_farm

if TYPE_CHECKING:
    from gustline.forecasting.forecaster import Forecaster


def new_forecaster(
    method: str | None,
    horizon: str | None,
    quantiles: str | None,
    settings: dict[str, str],
    seed: int,
    jobs: int | None,
    scheduler: str | None,
) -> Forecaster:
    """A forecaster with the library's defaults for the options that were not given."""
    from gustline.forecasting.forecaster import Forecaster

    given = {"method": method, "horizon": horizon, "quantiles": quantiles}
    chosen = {name: value for name, value in given.items() if value is not None}
    return Forecaster(**chosen, settings=settings, seed=seed, jobs=jobs, scheduler=scheduler)


@reads_farm
def fit(
    files: options.Files,
    data: DataOptions,
    out: Annotated[Path, typer.Option(metavar="M.gustline", help="The model file to write.")],
    method: options.Method = None,
    horizon: options.Horizon = None,
    quantiles: options.Quantiles = None,
    effort: options.Effort = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a model and save it, for `forecast --model` and `serve`."""
    check_outputs([out], [*files, *(data.weather or [])])
    model = new_forecaster(
        method, horizon, quantiles, parse_settings(settings, effort), seed, jobs, scheduler
    )
    farm = data.read(files)
    with progress_bar() as progress:
        model.fit(farm, progress=progress)
    model.save(out)
    notes([*farm.notes, *model.notes_])
    note(f"Wrote {out}. Forecast with: gustline forecast FILE --model {out}")
    finish(model.failures_)
