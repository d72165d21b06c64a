"""The answer to one forecast request, as JSON or as CSV. A worker process makes it."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gustline.forecasting.forecaster import Forecaster
from gustline.report.tables import to_csv, to_json
from gustline.service.uploads import Uploads, read_farm

_HEADER_BYTES = 3000  # a proxy may allow 4 kB for all of a response's headers


@dataclass(frozen=True)
class Answer:
    text: str
    media_type: str
    headers: dict[str, str] = field(default_factory=dict)


def forecast_answer(
    model: Forecaster,
    *,
    body: bytes | Uploads,
    data_options: dict[str, Any],
    predict_options: dict[str, Any],
    load_error: str | None,
    as_csv: bool,
) -> Answer:
    """Read a request's body and forecast from it.

    `load_error` says why the model's file cannot be loaded, if `model` is an earlier version of it.
    """
    farm = read_farm(body, model.fitted.reading_options_with(data_options))
    table = model.predict(farm, **predict_options)

    notes = list(dict.fromkeys([*farm.notes, *model.notes_, *table.attrs["notes"]]))
    if load_error is not None:
        notes.append(
            f"The model's earlier version was used, since the new one cannot be loaded: {load_error}"
        )
    if as_csv:
        return _csv_answer(table, notes)
    return _json_answer(table, notes)


def _json_answer(table: pd.DataFrame, notes: list[str]) -> Answer:
    fields: dict[str, Any] = {"notes": notes}
    for name in ("failures", "warnings", "unit", "totals", "totals_unit"):
        fields[name] = table.attrs.get(name)
    # The table is spliced in as text, so that its numbers are written as the command writes them.
    after_the_table = json.dumps(fields).removeprefix("{")
    return Answer(f'{{"forecast":{to_json(table)},{after_the_table}', "application/json")


def _csv_answer(table: pd.DataFrame, notes: list[str]) -> Answer:
    """The table, with as many of its warnings, notes and failures as fit in the headers."""
    warnings = table.attrs["warnings"]
    failures = table.attrs["failures"]

    # Warnings may take half of the room. Notes and failures share what is left.
    shown_warnings = _first_that_fit(warnings, _HEADER_BYTES // 2)
    taken = len(json.dumps(shown_warnings)) if shown_warnings else 0
    room = (_HEADER_BYTES - taken) // 2
    shown_failures = dict(_first_that_fit(list(failures.items()), room))
    # The last notes are about this forecast, and matter most.
    shown_notes = _first_that_fit(notes[::-1], room)[::-1]

    headers = {
        "Gustline-Notes": json.dumps(shown_notes),
        "Gustline-Failures": json.dumps(shown_failures),
        "Gustline-Failure-Count": str(len(failures)),
        "Gustline-Warnings": json.dumps(shown_warnings),
        "Gustline-Warning-Count": str(len(warnings)),
    }
    return Answer(to_csv(table), "text/csv", headers)


def _first_that_fit(items: list[Any], room: int) -> list[Any]:
    """The first of `items`, as many as take at most `room` bytes in a JSON list."""
    size = 0
    for count, item in enumerate(items):
        size += len(json.dumps(item)) + len(", ")
        if size > room:
            return items[:count]
    return items
