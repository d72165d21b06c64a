"""Where `gustline forecast` gets its farm, its model and its request: from exports, or from a farm file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gustline.cli.options import DataOptions, ModelOptions, rehearsed
from gustline.farm.farm import Farm
from gustline.forecasting.forecaster import Forecaster, load
from gustline.forecasting.products.request import Request
from gustline.rules.files import load_rule
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.durations import describe
from gustline.support.errors import InputError

if TYPE_CHECKING:
    from gustline.operations.farm_file import FarmFile


@dataclass(frozen=True)
class Source:
    farm: Farm
    forecaster: Forecaster
    request: Request
    is_fitted: bool
    has_warned: bool = False


def from_exports(
    files: list[Path], data: DataOptions, chosen: ModelOptions, model: Path | None, request: Request
) -> Source:
    if model is None:
        forecaster = Forecaster(**chosen.given())
        return Source(data.read(files), forecaster, request, is_fitted=False)
    forecaster = _saved(model, chosen)
    return Source(forecaster.read(files, **data.given()), forecaster, request, is_fitted=True)


def _saved(model: Path, chosen: ModelOptions) -> Forecaster:
    forecaster = load(model)
    if chosen.given()["settings"] or chosen.method not in (None, forecaster.method):
        raise InputError(
            f"{model} is a fitted {forecaster.method} model: --method, --effort and --set cannot "
            "change it. Leave them out, or leave out --model.",
            code="bad-option",
        )
    forecaster.jobs, forecaster.scheduler = chosen.jobs, chosen.scheduler
    return forecaster


def from_a_farm_file(
    file: FarmFile,
    name: str | None,
    data: DataOptions,
    chosen: ModelOptions,
    model: Path | None,
    typed: dict[str, Any],
) -> Source:
    """An issue of the product, by the job's own model if that serves. What was `typed` overrules the keys."""
    product, given = file.product(name or DAY_AHEAD), chosen.given()
    request = replace(product.request, quantiles=file.quantiles, export_delay=file.export_delay)
    if product.rule and "rule" not in typed:
        request = replace(request, rule=load_rule(product.rule, file.home))
    if "day" in typed:
        request = replace(request, horizon=None, lead=None)
    elif "horizon" in typed:
        request = replace(request, day=None, days=1)
    saved = _saved(model, chosen) if model else None
    is_the_jobs = not (saved or chosen.method or given["settings"])
    known = rehearsed(file, data, typed.get("issue_time"), with_model=is_the_jobs)
    request = replace(replace(request, **typed), issue_time=known.farm.clock.text(known.now))

    forecaster = saved or known.model
    if forecaster is None:
        settings = given["settings"] if chosen.method else file.settings | given["settings"]
        own: dict[str, Any] = {"method": file.method, "quantiles": file.quantiles}
        if product.is_rolling and request.lead is not None:
            own["horizon"] = describe(product.timetable.reach(file.export_delay))
        forecaster = Forecaster(**own | given | {"settings": settings})
    forecaster.jobs, forecaster.scheduler = chosen.jobs, chosen.scheduler
    return Source(
        known.farm, forecaster, request, bool(saved or known.model), has_warned=bool(known.warnings)
    )
