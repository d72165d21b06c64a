"""A schedule as the file that a grid asks for. docs/templates.md says what its template is given."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.farm.site import LONE_SITE
from gustline.forecasting.products.availability import Availability
from gustline.forecasting.products.calendar import local_midnights
from gustline.forecasting.products.columns import NOMINATION, POTENTIAL, TOTAL
from gustline.forecasting.products.product import Product, to_mwh
from gustline.forecasting.products.required_facts import check_for_grid
from gustline.forecasting.products.timetable import LABEL
from gustline.report import sandbox
from gustline.report.outputs import Output, check_outputs, template_kind
from gustline.support.builtin import TEMPLATES
from gustline.support.durations import HOUR
from gustline.support.errors import InputError
from gustline.support.files import PathLike, atomic_together
from gustline.support.text import quoted
from gustline.support.words import Option

_NO_FILE_NAME = re.compile(r'[/\\:*?"<>|\x00-\x1f]|^[.\s-]|[.\s]$|^$')  # on any system, or hidden
_LONGEST_NAME = 200  # bytes; file systems allow 255, and a draft's name is longer
_PLACEHOLDER = re.compile(rb"YOUR-EIC-CODE|OPERATOR-EIC|AREA-EIC-CODE")  # of the template `europe`
_LAST_REVISION = 999  # the European document allows no more
_REVISED_EVERY = 900  # seconds


@dataclass(frozen=True)
class Heading:
    """What a template is told beside the table."""

    farm: str  # the name of a lone site, and of the total
    is_rolling: bool
    due: int | None = None  # seconds; by default the table's issue time
    revision: int = 1  # rises with each version of this schedule
    product: str = ""  # its name in the farm file


class Template:
    def __init__(self, given: PathLike, home: Path = Path()) -> None:
        """The built-in template of that name, or else the one in that file."""
        self.path, self._source = TEMPLATES.text(given, home)
        self._is_builtin = self.path.parent == TEMPLATES.folder

    def check(self) -> None:
        """Refuse a fault that shows without a schedule, such as one of syntax."""
        self._render([])

    def files(self, table: pd.DataFrame, farm: Farm, heading: Heading) -> dict[str, bytes]:
        """Each file's content by its name: one for the sites' total if there is one, or else one a site.

        They are in the order of `sites_with_a_file`.
        """
        names = set(table["site"])
        check_for_grid(farm.only([site.name for site in farm.sites if site.name in names]))
        files: dict[str, bytes] = {}
        for name, content in self._render(list(_for_each_file(table, farm, heading))):
            self._check_file(name, content)
            if name.casefold() in map(str.casefold, files):
                raise self._refusal(
                    f"gives several sites the file {quoted(name)}. Put `station` in its `name`."
                )
            files[name] = content
        return files

    def _render(self, values: list[dict[str, Any]]) -> list[tuple[str, bytes]]:
        render = sandbox.render if self._is_builtin else sandbox.render_within_limits
        try:
            return render(self._source, values)
        except sandbox.TemplateError as error:
            raise self._refusal(error.reason, error.line) from None

    def _check_file(self, name: str, content: bytes) -> None:
        is_the_schedules_own = LABEL.fullmatch(name.lower().removesuffix(".csv").upper())
        if _NO_FILE_NAME.search(name) or is_the_schedules_own or len(name.encode()) > _LONGEST_NAME:
            raise self._refusal(
                f"{quoted(name)} cannot be the file's `name`. Give a plain name with no folder, other "
                "than the schedule's own; `station | word` is safe in one."
            )
        if not content.strip():
            raise self._refusal("gives an empty file. Mend the template.")
        if found := _PLACEHOLDER.search(content):
            copy = "Copy it with `gustline builtin europe > mine.j2`. " if self._is_builtin else ""
            fault = f"still has the placeholder {found[0].decode()}. "
            raise self._refusal(fault + copy + "Put your own three EIC codes in its first lines.")

    def _refusal(self, reason: str, line: int | None = None) -> InputError:
        place = f"the template {self.path.stem}" if self._is_builtin else str(self.path)
        return InputError(reason, code="bad-template", file=f"{place}, line {line}" if line else place)


def template_outputs(files: dict[str, bytes], folder: Path) -> list[Output]:
    """A template's `files` in a folder, as `check_outputs` takes them."""
    return [(folder / name, template_kind(content)) for name, content in files.items()]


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
        InputError: the template has a fault, or needs something that the schedule lacks; or the farm's
            capacity, unit or zone is not known; or a file of the same name is not from this template.

    Example:
        >>> import gustline as gl
        >>> model = gl.load("farm.gustline")
        >>> farm = model.read("scada.csv", weather="weather.csv")
        >>> from gustline.report import write_submission
        >>> schedule = model.predict(farm, horizon="4h", period="15min", potential=True)
        >>> len(write_submission(schedule, farm, "heilongjiang", "to-send", name="NORTH70"))
        1
    """
    files = Template(template).files(table, farm, heading_of(table, farm, name))
    check_outputs(template_outputs(files, Path(folder)))
    return write_files(files, Path(folder))


def heading_of(table: pd.DataFrame, farm: Farm, name: str = LONE_SITE) -> Heading:
    """For a schedule that is of no product. It counts as rolling unless it covers whole days.

    No ledger counts its versions, so its revision rises with each quarter-hour of the issue time.
    """
    product, starts = Product.of(table), seconds_of(table["time"])
    if product is None or not set(POTENTIAL) <= set(table):
        remedy = "Make it with " + Option("potential") + ", and " + Option("day") + " or " + Option("period")
        raise InputError("A template needs a schedule with its potential. " + remedy + ".", code="bad-option")
    span = int(starts.min()), int(product.ends(farm.clock, starts).max())
    is_rolling = any(farm.clock.midnight(edge) != edge for edge in span)
    since_the_eve = int(seconds_of(table["issue_time"]).max()) - farm.clock.midnight(span[0], -1)
    revision = int(np.clip(1 + since_the_eve // _REVISED_EVERY, 1, _LAST_REVISION))
    return Heading(name, is_rolling, revision=revision)


def sites_with_a_file(table: pd.DataFrame, farm: Farm) -> list[str]:
    """The total if the schedule has one, and otherwise each of its sites."""
    names = set(table["site"])
    sites = [site.name for site in farm.sites if site.name in names]
    return [TOTAL] if len(sites) < len(names) else sites


def _for_each_file(table: pd.DataFrame, farm: Farm, heading: Heading) -> Iterator[dict[str, Any]]:
    product, names = Product.of(table), set(table["site"])
    assert product is not None
    sites = [site.name for site in farm.sites if site.name in names]
    for name in sites_with_a_file(table, farm):
        rows = table[table["site"] == name]
        issued = int(seconds_of(rows["issue_time"]).max())
        starts = seconds_of(rows["time"])
        edges = product.edges(farm.clock, starts)
        times, hours = farm.clock.times(edges).to_pydatetime(), np.diff(edges) / HOUR

        amounts = rows.drop(columns=["site", "issue_time", "time"])
        columns = dict(amounts.mul(to_mwh(farm, product, np.diff(edges)) / hours, axis=0).items())
        columns["value"] = columns.get(NOMINATION, columns["forecast"])
        parts = [farm.site(each) for each in ([name] if name in sites else sites)]
        nameplates = {site.name: site.capacity or np.nan for site in parts}
        plant = Availability.of(farm, nameplates, edges, issued)
        columns["capacity"] = plant.capacity * to_mwh(farm, Product.plain(farm, 1), np.diff(edges)) / hours
        if farm.options.turbines:
            running = columns["available_capacity"] / columns["capacity"]
            columns["turbines"] = (running * farm.options.turbines * len(parts)).round().astype(int)
        blocks = (starts - local_midnights(farm.clock, starts)) // product.period + 1
        numbers = pd.DataFrame(columns).assign(hours=hours, block=blocks).round(9).to_dict("records")

        is_named = name in sites and name != LONE_SITE
        yield {
            "station": "".join(c if c.isprintable() else " " for c in (name if is_named else heading.farm)),
            "product": heading.product,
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
