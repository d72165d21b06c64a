"""What serves while the farm file is broken: the keys of the last one that gave schedules.

The record keeps those keys without the commands, since a command may hold a password. The commands are
picked out of the broken file instead, each from its own line.
"""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from gustline.operations import farm_file
from gustline.operations.commands import Command, is_command
from gustline.operations.farm_file import COMMAND_KEYS, FarmFile
from gustline.operations.ledger.store import RECORD, Store
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError

_LONGEST_VALUE = 20  # lines
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=""")
_HEADING = re.compile(r"""\s*\[\s*\w+\s*\.\s*["']?([\w-]+)""")  # of a product, even if it is mistyped


def without_commands(keys: Mapping[str, Any]) -> str:
    """A farm file's keys as JSON. Of each command, it says only that there is one."""

    def redacted(table: Mapping[str, Any]) -> dict[str, Any]:
        return {key: bool(value) if key in COMMAND_KEYS else value for key, value in table.items()}

    products = {name: redacted(table) for name, table in keys.get("products", {}).items()}
    return json.dumps(redacted(keys) | {"products": products}, default=str)


def last_good(broken: FarmFile, kept: str | None) -> FarmFile | None:
    """The farm file whose keys were `kept`, unless those are the keys of `broken` itself."""
    if kept is None or (not broken.fault and kept == without_commands(broken.keys)):
        return None
    keys = json.loads(kept)
    tables = {DAY_AHEAD: keys, **keys["products"]}
    delivered = [name for name, table in tables.items() if table.pop("on_delivery", False)]
    keys.pop("on_warning", None)
    try:
        good = farm_file.from_keys(keys, broken.path)
    except InputError:  # such as for a power curve that has gone since
        return None
    sections, products = _sections(_text_of(broken.path)), dict(good.products)
    for name in delivered:
        command = _command_in(sections.get(name, []), "on_delivery")
        products[name] = replace(products[name], on_delivery=command, has_lost_command=not command)
    return replace(
        good, products=products, on_warning=broken.on_warning, storage=broken.storage, is_last_good=True
    )


def farm_file_or_salvaged(path: Path) -> FarmFile:
    """One that is broken has its `fault`. Only what is no farm file at all is an error."""
    try:
        return farm_file.load(path)
    except InputError as error:
        broken = _salvaged(path, error.diagnostic, has_record=_is_recorded(path))
        if broken is None:
            raise
        return broken


def _is_recorded(path: Path) -> bool:
    """Whether the record in its folder is this farm file's."""
    with closing(Store(path.parent / RECORD, read_only=True)) as store:
        return bool(store.get("farm_file") == path.name)


def _salvaged(path: Path, fault: Diagnostic, *, has_record: bool) -> FarmFile | None:
    """What a broken farm file still says of its name and of whom to tell; None if it never was one."""
    text = _text_of(path)
    if not has_record and not re.search(r"(?m)^\s*(version|files|on_warning)\s*=", text):
        return None
    lines = _sections(text)[DAY_AHEAD]
    name = _value_in(lines, "name")
    return FarmFile(
        path=path.parent.resolve() / path.name,
        name=name if isinstance(name, str) else path.stem,
        files=[],
        fault=fault,
        on_warning=_command_in(text.splitlines(), "on_warning"),
    )


def _text_of(path: Path) -> str:
    with suppress(OSError):
        return path.read_bytes().decode("utf-8-sig", errors="replace")
    return ""


def _sections(text: str) -> dict[str, list[str]]:
    """The lines of each product. Those at the top are the first one's."""
    sections: dict[str, list[str]] = {DAY_AHEAD: []}
    lines = sections[DAY_AHEAD]
    for line in text.splitlines():
        if heading := _HEADING.match(line):
            lines = sections.setdefault(heading[1], [])
        lines.append(line)
    return sections


def _command_in(lines: list[str], key: str) -> Command:
    value = _value_in(lines, key)
    return value if is_command(value) else ""


def _value_in(lines: list[str], key: str) -> Any:
    """The value of a key that may be slightly misspelt, if its own lines are TOML."""
    for number, line in enumerate(lines):
        if (written := _KEY.match(line)) and get_close_matches(written[1], [key], cutoff=0.85):
            for count in range(1, _LONGEST_VALUE + 1):
                with suppress(ValueError, RecursionError):
                    return tomllib.loads("\n".join(lines[number : number + count]))[written[1]]
            break
    return None
