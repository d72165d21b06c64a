"""A schedule as the file that a grid asks for, made by a template. docs/templates.md says what one is given.

A template may come from anywhere, so it runs in Jinja's sandbox and sees plain values only.
"""

from __future__ import annotations

import codecs
import csv
import io
import re
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from jinja2.sandbox import ImmutableSandboxedEnvironment

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.farm.site import LONE_SITE
from gustline.forecasting.delivery import TOTAL
from gustline.forecasting.planned import POTENTIAL, Plant
from gustline.forecasting.product import Product, to_mwh
from gustline.forecasting.schedule import NOMINATION
from gustline.forecasting.timetable import LABEL
from gustline.report.tables import guarded
from gustline.support.builtin import TEMPLATES
from gustline.support.durations import HOUR
from gustline.support.errors import InputError
from gustline.support.files import PathLike, atomic_together
from gustline.support.text import quoted
from gustline.support.words import Option

_NO_FILE_NAME = re.compile(r'[/\\:*?"<>|\x00-\x1f]|^[.\s-]|[.\s]$|^$')  # on any system, or hidden
_LONGEST_NAME = 200  # bytes; file systems allow 255, and a draft's name is longer


@dataclass(frozen=True)
class Heading:
    """What a template is told beside the table."""

    farm: str  # the name of a lone site, and of the total
    is_rolling: bool
    due: int | None = None  # seconds; by default the table's issue time
    revision: int = 1  # counts the times that this schedule has been written


class Template:
    def __init__(self, given: PathLike, home: Path = Path()) -> None:
        """The built-in template of that name, or else the one in that file."""
        self.path, source = TEMPLATES.text(given, home)
        try:
            self._compiled = _compiled(source)
        except jinja2.TemplateSyntaxError as error:
            raise self._refusal(f"{error.message} Mend the template.", error.lineno) from None

    def files(self, table: pd.DataFrame, farm: Farm, heading: Heading) -> dict[str, bytes]:
        """Each file's content by its name: one for the sites' total if there is one, or else one a site."""
        files: dict[str, bytes] = {}
        for values in _for_each_file(table, farm, heading):
            name, content = self._render(values)
            if name.casefold() in map(str.casefold, files):
                raise self._refusal(
                    f"gives several sites the file {quoted(name)}. Put `station` in its `name`."
                )
            files[name] = content
        return files

    def _render(self, values: dict[str, Any]) -> tuple[str, bytes]:
        try:
            module = self._compiled.make_module(values)
            text, own = str(module), vars(module)
            name = str(own.get("name", f"{_word(values['station'])}_{values['start']:%Y%m%d_%H%M}.txt"))
            encoding = codecs.lookup(own.get("encoding", "utf-8")).name
            content = text.replace("\n", own.get("newline", "\n")).encode(encoding)
        except Exception as error:  # whatever the template's own expressions raise
            frames = traceback.extract_tb(error.__traceback__)
            compiled = [frame.lineno or 0 for frame in frames if frame.filename == "<template>"]
            line = self._compiled.get_corresponding_lineno(compiled[-1]) if compiled else None
            reason = (
                str(error)
                if isinstance(error, _UnmetError)
                else f"{str(error).rstrip('.')}. Mend the template."
            )
            raise self._refusal(reason, line) from None
        if (
            _NO_FILE_NAME.search(name)
            or LABEL.fullmatch(name.removesuffix(".csv"))
            or len(name.encode()) > _LONGEST_NAME
        ):
            raise self._refusal(
                f"{quoted(name)} cannot be the file's `name`. Give a plain name with no folder, other "
                "than the schedule's own; `station | word` is safe in one."
            )
        return name, content

    def _refusal(self, reason: str, line: int | None = None) -> InputError:
        is_builtin = self.path.parent == TEMPLATES.folder
        place = f"the template {self.path.stem}" if is_builtin else str(self.path)
        return InputError(reason, code="bad-template", file=f"{place}, line {line}" if line else place)


@lru_cache(maxsize=8)  # products often share one
def _compiled(source: str) -> jinja2.Template:
    environment = ImmutableSandboxedEnvironment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters.update(word=_word, cell=_cell, short=_short, utc=_utc)
    return environment.from_string(source, globals={"require": _require})


def write_files(files: dict[str, bytes], folder: Path) -> list[Path]:
    paths = [folder / name for name in files]
    with atomic_together(paths) as drafts:
        for draft, content in zip(drafts, files.values(), strict=True):
            draft.write_bytes(content)
    return paths


def write_submission(
    table: pd.DataFrame, farm: Farm, template: PathLike, folder: PathLike, *, name: str = LONE_SITE
) -> list[Path]:
    """Write a schedule as a grid asks for it.

    Args:
        table: a schedule from `Forecaster.predict` with `potential=True`.
        farm: the farm that it was predicted from.
        template: a built-in template's name, or a file.
        folder: where the files go. The template names them.
        name: the station's name, for a lone site or a total.

    Returns:
        The files' paths. There is one for each site, or one for their total.

    Raises:
        InputError: the template has a fault, or needs something that the schedule lacks.

    Example:
        >>> import gustline as gl
        >>> model = gl.load("farm.gustline")
        >>> farm = model.read("scada.csv", weather="weather.csv")
        >>> from gustline.report import write_submission
        >>> schedule = model.predict(farm, horizon="4h", period="15min", potential=True)
        >>> len(write_submission(schedule, farm, "heilongjiang", "to-send", name="NORTH70"))
        1
    """
    return write_files(Template(template).files(table, farm, heading_of(table, farm, name)), Path(folder))


def heading_of(table: pd.DataFrame, farm: Farm, name: str = LONE_SITE) -> Heading:
    """For a schedule that is of no product. It counts as rolling unless it covers whole days."""
    product, starts = Product.of(table), seconds_of(table["time"])
    if product is None or not set(POTENTIAL) <= set(table):
        remedy = "Make it with " + Option("potential") + ", and " + Option("day") + " or " + Option("period")
        raise InputError("A template needs a schedule with its potential. " + remedy + ".", code="bad-option")
    span = int(starts.min()), int(product.ends(farm.clock, starts).max())
    return Heading(name, is_rolling=any(farm.clock.midnight(edge) != edge for edge in span))


def _for_each_file(table: pd.DataFrame, farm: Farm, heading: Heading) -> Iterator[dict[str, Any]]:
    product, names = Product.of(table), list(table["site"].unique())
    assert product is not None
    sites = [site.name for site in farm.sites if site.name in names]
    for name in [TOTAL] if len(sites) < len(names) else sites:
        rows = table[table["site"] == name]
        issued = int(seconds_of(rows["issue_time"])[0])
        starts = seconds_of(rows["time"])
        edges = np.append(starts, product.ends(farm.clock, starts[-1:]))
        times, hours = farm.clock.times(edges).to_pydatetime(), np.diff(edges) / HOUR

        amounts = rows.drop(columns=["site", "issue_time", "time"])
        columns = dict(amounts.mul(to_mwh(farm, product, np.diff(edges)) / hours, axis=0).items())
        columns["value"] = columns.get(NOMINATION, columns["forecast"])
        parts = [farm.site(each) for each in ([name] if name in sites else sites)]
        nameplates = {site.name: site.capacity or largest_plausible(site.readings) for site in parts}
        plant = Plant.of(farm, nameplates, edges, issued)
        columns["capacity"] = plant.capacity * to_mwh(farm, None, np.diff(edges)) / hours
        if farm.options.turbines:
            running = columns["available_capacity"] / columns["capacity"]
            columns["turbines"] = (running * farm.options.turbines * len(parts)).round().astype(int)
        numbers = pd.DataFrame(columns).assign(hours=hours).round(9).to_dict("records")

        is_named = name in sites and name != LONE_SITE
        yield {
            "station": "".join(c if c.isprintable() else " " for c in (name if is_named else heading.farm)),
            "rolling": heading.is_rolling,
            "issued": farm.clock.times(issued).to_pydatetime()[0],
            "due": farm.clock.times(heading.due or issued).to_pydatetime()[0],
            "revision": heading.revision,
            "start": times[0],
            "end": times[-1],
            "minutes": product.period // 60,
            "rows": [
                {"position": number + 1, "start": times[number], "end": times[number + 1]} | own
                for number, own in enumerate(numbers)
            ],
        }


class _UnmetError(ValueError):
    """What a template requires is not so."""


def _require(condition: object, message: str) -> str:
    if not condition:
        raise _UnmetError(message)
    return ""


def _word(text: object) -> str:
    """Text that is safe in a file's name and in a tag: all but letters, digits, dots and dashes become _."""
    return re.sub(r"[^\w.-]|^[.-]", "_", str(text))


def _cell(text: object) -> str:
    """Text as one cell of a CSV file, which no spreadsheet runs."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow([guarded(str(text))])
    return line.getvalue()


def _short(value: float, decimals: int = 2) -> str:
    """A number with no more digits than it needs."""
    return np.format_float_positional(round(value, decimals) + 0.0, trim="-")


def _utc(time: datetime) -> datetime:
    _require(time.tzinfo, "the data has no time zone, so its times in UTC are not known. Give it one.")
    return time.astimezone(UTC)
