"""`gustline fit`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gustline.cli import options
from gustline.cli.console import finish, note, notes, progress_bar
from gustline.cli.options import DataOptions, ModelOptions, check_outputs, grouped_options


@grouped_options
def fit(
    files: options.Files,
    data: DataOptions,
    chosen: ModelOptions,
    out: Annotated[Path, typer.Option(metavar="M.gustline", help="The model file to write.")],
) -> None:
    """Fit a model and save it, for `forecast --model` and `serve`."""
    from gustline.forecasting.forecaster import Forecaster

    check_outputs([out], data.paths(files))
    model = Forecaster(**chosen.given())
    farm = data.read(files)
    with progress_bar() as progress:
        model.fit(farm, progress=progress)
    model.save(out)
    notes([*farm.notes, *model.notes_])
    note(f"Wrote {out}. Forecast with: gustline forecast FILE --model {out}")
    finish(model.failures_)
