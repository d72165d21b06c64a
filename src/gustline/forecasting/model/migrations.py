"""Converting a model file of an earlier version, as plain JSON, before any of it is decoded.

`support.records` shows the form: a record is `{"record": KIND, "map": FIELDS}`. A field that an earlier file
lacks takes its class's default, unless it is given another value here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from gustline.farm.options import DATA_OPTIONS
from gustline.support import records
from gustline.support.diagnostics import Diagnostic, note
from gustline.tables.columns.statements import with_same_units

Json = dict[str, Any]

_KINDS_OF_VERSION_1 = {"route": "calibrated-method", "observer": "feature-builder"}
_FIELDS_OF_VERSION_1 = {
    "site-model": {"routes": "chain"},
    "calibration": {"signs": "features", "lean": "mean_score"},
    "rough-curve": {"doubt": "scale_error"},
    "linear": {"observer": "builder"},
    "boosted": {"observer": "builder"},
    "auto": {"observer": "builder", "guests": "published"},
}
# A model without these fields was trained before there was such a thing, and must forecast without it.
_LACKING_IN_VERSION_1 = {"schema": {"bridges_runs": False}, "svm": {"from_last": False}}
_MOST_TURBINES = 100_000


def migrate(manifest: Json, parts: list[Json]) -> None:
    """Bring the manifest and the parts to the present version, in place."""
    if manifest["version"] == 1:
        _from_version_1(manifest, parts)


def _from_version_1(manifest: Json, parts: list[Json]) -> None:
    manifest["method"] = present_method_name(manifest["method"])
    manifest["settings"] = with_present_method_names(manifest.get("settings", {}))
    manifest["methods"] = [present_method_name(name) for name in manifest.get("methods", [])]
    _convert_reading_options(manifest["target"], [part["map"]["schema"]["map"] for part in parts])
    if "diagnostics" not in manifest:
        notes = [note("saved", text) for text in manifest.pop("notes")]
        failures = {
            site: Diagnostic("error", "saved", text) for site, text in manifest.pop("failures").items()
        }
        manifest["diagnostics"] = records.encode({"notes": notes, "failures": failures}, [])

    for record in _records(parts):
        kind, fields = record["record"], record["map"]
        record["record"] = _KINDS_OF_VERSION_1.get(kind, kind)
        for old, new in _FIELDS_OF_VERSION_1.get(kind, {}).items():
            if old in fields:
                fields[new] = fields.pop(old)
        for name, value in _LACKING_IN_VERSION_1.get(kind, {}).items():
            fields.setdefault(name, value)
        if kind == "schema":  # a column of availability is now read as a part of the plan
            fields.pop("availability", None)
            fields.pop("full_availability", None)
        for place, text in enumerate(fields.get("notes", ())):
            if isinstance(text, str):
                fields["notes"][place] = records.encode(note("saved", text), [])


def present_method_name(name: str) -> str:
    """Earlier releases took "svr" for "svm", and "fig-" before any optimiser of that learner."""
    parts = re.fullmatch(r"(?P<granules>fig-)?(?P<optimizer>[a-z-]+)-sv[mr]", name)
    if parts is None:
        return name
    if parts["granules"] and parts["optimizer"] == "gwo":
        return "fig-gwo-svm"
    return f"{parts['optimizer']}-svm"


def with_present_method_names(settings: Json) -> Json:
    """The same for the settings that are written as "METHOD.NAME"."""
    renamed = {}
    for key, value in settings.items():
        method, dot, name = key.rpartition(".")
        renamed[present_method_name(method) + dot + name] = value
    return renamed


def _convert_reading_options(target: Json, schemas: list[Json]) -> None:
    """Make the options say how the model's files were read, where that then went without saying."""
    options = {name: value for name, value in target["options"].items() if name in DATA_OPTIONS}
    target["options"] = options

    # A factor used to leave the unit as it was.
    if not target.pop("units_follow_scale", False):
        options["scale"] = with_same_units(options.get("scale", ()))

    # Before weather sources had names, their runs had no delay unless one was stated.
    has_learnt_weather = any(schema["known"]["tuple"] for schema in schemas)
    if not target.setdefault("weather", []) and has_learnt_weather and not options.get("weather_delay"):
        options["weather_delay"] = "0"

    # A column of availability that counted turbines showed how many there are.
    counts = {float(schema.get("full_availability", 1)) for schema in schemas} - {1.0, 100.0}
    if len(counts) == 1 and not options.get("turbines"):
        (count,) = counts
        if count.is_integer() and count < _MOST_TURBINES:
            options["turbines"] = int(count)


def _records(value: Any) -> Iterator[Json]:
    """Every record within `value`, at any depth."""
    if isinstance(value, list):
        for item in value:
            yield from _records(item)
    elif isinstance(value, dict):
        if "record" in value:
            yield value
        yield from _records(value.get("tuple"))
        yield from _records(list(value.get("map", {}).values()))
