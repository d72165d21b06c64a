"""JSON and JSON Lines: records, columns or rows, wherever in the document they are."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from gustline.support.errors import InputError
from gustline.tables import limits
from gustline.tables.formats.layout import kind, read_rows
from gustline.tables.formats.table import Table, name_columns, to_cells

Columns = dict[str, list[Any]]

_DEEPEST = 6
_SITE_KEY = "location_id"


def is_json(text: bytes) -> bool:
    """Whether the text is meant as JSON, even behind a comment or a fence that makes it invalid."""
    return bool(re.match(rb'\s*(?:(?://|/\*|```).*\s+)?(\{\s*["}]|\[\s*[\[{\]])', text[:4096]))


def read_json(name: str, text: bytes) -> Table:
    """The largest table in a JSON document. What stands beside it serves as metadata."""
    document = _parse(name, text)
    if isinstance(document, list) and document and all(isinstance(row, list) for row in document):
        return read_rows(name, document)
    found = max(_tables(name, document, {}, "", 0), key=lambda table: _size(table[0]), default=None)
    if found is None:
        raise InputError(
            'holds no table. Give a list of records, such as [{"time": "2024-05-01T00:00", "power": 1.5}], '
            "or an object of equally long lists.",
            code="no-data",
            file=name,
        )
    columns, beside, key = found
    limits.check_table(name, 0, len(columns))
    units = beside.get(f"{key}_units") or beside.get("units")
    return Table(
        name,
        name_columns(name, list(columns), [to_cells(values) for values in columns.values()]),
        {str(k): str(unit) for k, unit in units.items()} if isinstance(units, dict) else {},
        "\n".join(f"{k}: {value}" for k, value in beside.items() if not isinstance(value, dict | list)),
    )


def _parse(name: str, text: bytes) -> Any:
    line = 0
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        records = []
        for line, record in enumerate(text.splitlines()):  # noqa: B007 - the error below names the line
            if record.strip():
                records.append(json.loads(record))
        return records
    except json.JSONDecodeError as error:
        fault = f"{error.msg.lower()} at line {line + error.lineno}"
    except (RecursionError, ValueError):
        fault = "nested too deeply, or with an endless number"
    raise InputError(
        f"is not valid JSON ({fault}). Repair it, or export it again.", code="unreadable-file", file=name
    )


def _size(columns: Columns) -> int:
    return sum(map(len, columns.values()))


def _tables(
    name: str, node: Any, beside: dict[str, Any], key: str, depth: int
) -> Iterator[tuple[Columns, dict[str, Any], str]]:
    """Every table at or under `node`, with the entries around it and the key that it stands under."""
    if depth > _DEEPEST or not node:
        return
    if isinstance(node, list) and all(isinstance(record, dict) for record in node):
        yield _from_records(name, node), beside, key
        if any(isinstance(value, list | dict) for value in node[0].values()):
            yield from _stacked(name, node, beside, depth)
    elif isinstance(node, dict):
        if columns := _from_object(name, node):
            yield columns, beside | node, key
        for inner, value in node.items():
            if isinstance(value, list | dict) and not columns:
                yield from _tables(name, value, beside | node, inner, depth + 1)


def _stacked(
    name: str, places: list[dict[str, Any]], beside: dict[str, Any], depth: int
) -> Iterator[tuple[Columns, dict[str, Any], str]]:
    """One table from a list of documents that each hold one, as a service answers for several places."""
    records: list[dict[str, Any]] = []
    for number, place in enumerate(places):
        found = max(_tables(name, place, beside, "", depth + 1), key=lambda t: _size(t[0]), default=None)
        if found is None or len(next(iter(found[0].values()), ())) < 2:
            return
        columns, around, key = found
        label = next((place[k] for k in ("site", "name", "id", _SITE_KEY) if k in place), number)
        site = {_SITE_KEY: label} if len(places) > 1 else {}
        records += [
            site | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    yield _from_records(name, records), around, key


def _from_records(name: str, records: list[dict[str, Any]]) -> Columns:
    nested = {dict, list} & set(map(type, chain.from_iterable(map(dict.values, records))))
    flat = [_flatten(record, "", 0) for record in records] if nested else records
    keys = dict.fromkeys(chain.from_iterable(flat))
    limits.check_table(name, len(flat), len(keys))
    return {key: [record.get(key) for record in flat] for key in keys}


def _flatten(record: dict[str, Any], prefix: str, depth: int) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            flat |= _flatten(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, list | dict):
            flat[prefix + key] = value
    return flat


def _from_object(name: str, node: dict[str, Any]) -> Columns:
    """Lists as columns, and the "split", "index" and "columns" forms that pandas writes."""
    names, rows = node.get("columns"), node.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        columns = {str(c): [row[i] if i < len(row) else None for row in rows] for i, c in enumerate(names)}
        index = node.get("index")
        return _indexed(index, columns) if isinstance(index, list) and len(index) == len(rows) else columns
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    if len(lists) > 1 and not any(isinstance(value[0], list | dict) for value in lists.values()):
        if len(lengths := {len(value) for value in lists.values()}) > 1 and min(lengths) > 10:
            raise InputError(
                "its lists differ in length. Fill the gaps with null.", code="unreadable-file", file=name
            )
        return lists if len(lengths) == 1 else {}
    if all(map(_is_row_label, node)):
        records = [value if isinstance(value, dict) else {"value": value} for value in node.values()]
        return _indexed(list(node), _from_records(name, records))
    if all(isinstance(value, dict) and value and all(map(_is_row_label, value)) for value in node.values()):
        labels = list(dict.fromkeys(label for value in node.values() for label in value))
        limits.check_table(name, len(labels), len(node))
        return _indexed(labels, {key: [value.get(label) for label in labels] for key, value in node.items()})
    return {}


def _is_row_label(key: str) -> bool:
    return key.isdecimal() or kind(key) == "stamp"


def _indexed(labels: list[Any], columns: Columns) -> Columns:
    """The columns, after the row labels if those are times and not row numbers."""
    are_times = bool(labels) and len(str(labels[0])) >= 10
    return {"time": labels} | columns if are_times else columns
