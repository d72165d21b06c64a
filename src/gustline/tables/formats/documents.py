"""JSON and JSON Lines: records, columns or rows, wherever in the document they are."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import Any

from gustline.support.errors import InputError
from gustline.tables import limits
from gustline.tables.columns.sites import names_site
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.layout import kind, read_rows
from gustline.tables.formats.table import Table, name_columns, to_cells
from gustline.tables.times.timing import ISSUE

Columns = dict[str, list[Any]]
Found = tuple[
    Columns, dict[str, Any], str
]  # a table, the entries around it, and the key that it stands under

_DEEPEST = 6
_SITE_KEY = "location_id"
_SITE_KEYS = ("site", "name", "id", _SITE_KEY)
_STEP = re.compile("minutely|hourly|daily")  # such keys hold one series at several steps
_LEAST_TIME = 19_000_101  # a date in eight digits; Unix times are larger still


def is_json(text: bytes) -> bool:
    """Whether the text is meant as JSON, even behind a comment or a fence that makes it invalid."""
    return bool(re.match(rb'\s*(?:(?://|/\*|```).*\s+)?(\{\s*["}]|\[\s*[\[{\]])', text[:4096]))


def read_json(name: str, text: bytes) -> Table:
    """The largest table in a JSON document. What stands beside it serves as metadata."""
    return read_document(name, _parse(name, text))


def read_document(name: str, document: Any) -> Table:
    """As `read_json`, for a document that has been parsed."""
    if isinstance(document, list) and document and all(isinstance(row, list) for row in document):
        return read_rows(name, document)
    found = _largest(_tables(name, document, {}, "", 0))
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


def read_notices(name: str, text: bytes) -> Table:
    """A plan's records, with nothing left out: a list within a record stays in its cell, as JSON."""
    document = _parse(name, text)
    records = document if isinstance(document, list) else [document]
    is_records = all(isinstance(record, dict) for record in records)
    if not is_records or (isinstance(document, dict) and _from_object(name, document)):
        return read_document(name, document)
    columns = _from_records(name, [_with_lists_as_text(record, 0) for record in records])
    return Table(name, name_columns(name, list(columns), [to_cells(values) for values in columns.values()]))


def _with_lists_as_text(value: Any, depth: int) -> Any:
    if isinstance(value, dict) and depth < _DEEPEST:
        return {key: _with_lists_as_text(inner, depth + 1) for key, inner in value.items()}
    return json.dumps(value) if isinstance(value, list | dict) else value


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


def _largest(tables: Iterable[Found]) -> Found | None:
    return max(tables, key=lambda table: _size(table[0]), default=None)


def _tables(name: str, node: Any, beside: dict[str, Any], key: str, depth: int) -> Iterator[Found]:
    """The tables at or under `node`."""
    if depth > _DEEPEST or not node:
        return
    if isinstance(node, list) and all(isinstance(record, dict) for record in node):
        yield _from_records(name, node), beside, key
        if any(isinstance(value, list | dict) for value in node[0].values()):
            yield from _stacked(name, node, beside, depth)
    elif isinstance(node, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in node):
        if _is_time("time", node[0][0]):
            yield {"time": [pair[0] for pair in node], "value": [pair[1] for pair in node]}, beside, key
    elif isinstance(node, dict):
        if columns := _from_object(name, node):
            yield columns, beside | node, key
            return
        inner = {
            own: _largest(_tables(name, value, beside | node, own, depth + 1))
            for own, value in node.items()
            if isinstance(value, list | dict)
        }
        found = {own: table for own, table in inner.items() if table}
        yield from found.values()
        if found:
            yield from _side_by_side(name, found)


def _side_by_side(name: str, found: dict[str, Found]) -> Iterator[Found]:
    """One table from those that have the same columns, each under the name of a site or a quantity."""
    largest, around, key = max(found.values(), key=lambda table: _size(table[0]))
    alike = {label: columns for label, (columns, _, _) in found.items() if columns.keys() == largest.keys()}
    if len(alike) > 1 and not any(map(_STEP.search, alike)):
        records = [record for label, own in alike.items() for record in _records(own, {"series": label})]
        yield _from_records(name, records), around, key


def _stacked(name: str, parents: list[dict[str, Any]], beside: dict[str, Any], depth: int) -> Iterator[Found]:
    """One table from a list of objects that each hold one: for a time, or else for a place."""
    records: list[dict[str, Any]] = []
    around, key = beside, ""
    for number, parent in enumerate(parents):
        own = _flatten(parent, "", 0)
        is_timed = any(_is_time(entry, value) for entry, value in own.items())
        found = _largest(_tables(name, parent, beside, "", depth + 1))
        is_gap = is_timed and not _has_readings(own) and (records or [] in parent.values())
        if found is None and is_gap:
            records.append(own)
            continue
        if found is None or (not is_timed and len(next(iter(found[0].values()), ())) < 2):
            return
        columns, around, key = found
        if is_timed and _has_readings(own) and not _has_readings(columns):  # such as a reading's alarms
            return
        naming = [entry for entry in (*_SITE_KEYS, *filter(names_site, own)) if entry in own]
        if is_timed and not (naming and _has_times(columns)):
            shared = own
        else:
            shared = {_SITE_KEY: own[naming[0]] if naming else number} if len(parents) > 1 else {}
            shared |= {entry: value for entry, value in own.items() if _is_issue_time(entry, value)}
        records += _records(columns, shared)
    yield _from_records(name, records), around, key


def _records(columns: Columns, shared: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of `columns`, each with the `shared` entries. A site within a site is named by both."""
    if _SITE_KEY in shared and _SITE_KEY in columns:
        columns = columns | {_SITE_KEY: [f"{shared[_SITE_KEY]}/{part}" for part in columns[_SITE_KEY]]}
    return [shared | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _has_readings(names: Iterable[str]) -> bool:
    return any(meaning(name).role != "other" for name in names)


def _is_time(key: str, value: Any) -> bool:
    if isinstance(value, str):
        return kind(value) == "stamp"
    return isinstance(value, int | float) and value >= _LEAST_TIME and is_time_name(key)


def _is_issue_time(key: str, value: Any) -> bool:
    return _is_time(key, value) and bool(ISSUE.search(plain_words(key)))


def _has_times(columns: Columns) -> bool:
    return any(_is_time(key, values[0]) for key, values in columns.items() if values)


def _from_records(name: str, records: list[dict[str, Any]]) -> Columns:
    nested = {dict, list} & set(map(type, chain.from_iterable(map(dict.values, records))))
    flat = [_flatten(record, "", 0) for record in records] if nested else records
    keys = dict.fromkeys(chain.from_iterable(flat))
    limits.check_table(name, len(flat), len(keys))
    return {key: list(map(dict.get, flat, repeat(key))) for key in keys}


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
