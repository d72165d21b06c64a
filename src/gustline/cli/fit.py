"""`gustline fit`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gustline.cli import options
from gustline.cli.console import finish, note, notes, progress_bar, warn
from gustline.cli.options import DataOptions, ModelOptions, grouped_options
from gustline.support.diagnostics import entries
from gustline.support.errors import InputError

if TYPE_CHECKING:
    from gustline.forecasting.forecaster import Forecaster


@grouped_options
def fit(
    files: options.Files,
    data: DataOptions,
    chosen: ModelOptions,
    out: Annotated[Path, typer.Option(metavar="M.gustline", help="The model file to write.")],
    strict: Annotated[
        bool, typer.Option("--strict", help="On a warning, write nothing and exit with 3.")
    ] = False,
) -> None:
    """Fit a model and save it, for `forecast --model` and `serve`."""
    from gustline.forecasting.forecaster import Forecaster
    from gustline.report.outputs import MODEL, check_outputs

    check_outputs([(out, MODEL)], data.paths(files))
    model = Forecaster(**chosen.given())
    farm = data.read(files)
    with progress_bar() as progress:
        model.fit(farm, progress=progress)
    notes([*farm.notes, *model.notes_])
    if warn(model.warnings_ or _lost_weather(model, out)) and strict:
        note(f"{out} was left as it was.")
        finish({}, warned=True)
    model.save(out)
    note(f"Wrote {out}. Forecast with: gustline forecast FILE --model {out}")
    finish(model.failures_)


def _lost_weather(model: Forecaster, path: Path) -> list[dict[str, str]]:
    """A warning if the model that is about to be replaced has weather that the new one lacks."""
    from gustline.forecasting.checks.farm_warnings import WEATHER_UNUSED
    from gustline.forecasting.forecaster import load

    try:
        lost = path.is_file() and model.fitted.has_lost_weather_of(load(path).fitted)
    except InputError:
        lost = False
    message = f"The new model lacks the weather of the one in {path}. Give it, past runs too, with --weather."
    return entries([WEATHER_UNUSED(message)]) if lost else []
