"""The page's check of the columns: how the uploaded files were understood. A worker process makes it."""

from __future__ import annotations

from typing import Any

from gustline.farm.farm import Farm
from gustline.forecasting.model.fitted import Target
from gustline.reading.summary import summarize
from gustline.report.opening import without_weather
from gustline.report.wording import target_label
from gustline.service.job_process import check_zone
from gustline.service.uploads import Uploads, read_farm
from gustline.service.wording import FIELDS, ROLE_NAMES, as_field
from gustline.support.errors import InputError
from gustline.tables.columns.quantities import is_derived
from gustline.tables.formats.loading import load
from gustline.tables.formats.workbook import SheetChoice


def inspect_files(
    files: Uploads, options: dict[str, Any], target: Target | None, *, fetches: bool
) -> dict[str, Any]:
    """Give a `summary` of the data, or else the `problem` and the page's `fields` that can mend it.

    Either way, `headers` has the columns to choose from. `target` is that of a served model, if one is used,
    and `fetches` says whether the job would fetch weather.
    """
    headers = _headers(files, options)
    try:
        farm = read_farm(files, options)
        if fetches:
            check_zone(farm)
        if target is not None:
            target.check(farm)
    except InputError as error:
        problem = error.diagnostic.spelt(as_field)
        fields = [keyword for keyword in error.diagnostic.options if keyword in FIELDS]
        return {"headers": headers, "summary": None, "problem": problem, "fields": fields}

    summary = summarize(farm) | {
        "label": target_label(farm),
        "notes": farm.notes_for(as_field),
        "columns": _input_columns(farm),
        "lacks_weather": not fetches and bool(without_weather(farm)),
    }
    return {"headers": headers, "summary": summary, "problem": None, "fields": []}


def _headers(files: Uploads, options: dict[str, Any]) -> list[str]:
    """The names of the columns in the first file of readings, or none if it holds no table."""
    sheet = SheetChoice(options.get("sheet"))
    try:
        tables = load(files.observations[0], sheet, [], label="the data", encoding=options.get("encoding"))
    except InputError:  # reading the farm reports it
        return []
    return list(dict.fromkeys(name for table in tables for name in table.columns))


def _input_columns(farm: Farm) -> list[dict[str, Any]]:
    """The rows of the column check. `header` is the name by which the options can restate a column."""
    headers = {name: given for source in farm.weather for given, name in source.columns.items()}
    rows = []
    for column in farm.columns:
        unit = f" ({column.unit})" if column.unit and column.unit not in column.name else ""
        rows.append(
            {
                "name": column.name,
                "header": None if is_derived(column) else headers.get(column.name, column.name),
                "meaning": ROLE_NAMES.get(column.role, column.role) + unit,
                "known": column.known,
            }
        )
    return rows
