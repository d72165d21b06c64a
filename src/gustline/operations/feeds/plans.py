"""The plan's files as one run finds them, each with its last good copy."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import pyarrow as pa

from gustline.farm.farm import Farm
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds.copies import pack, unpacked
from gustline.operations.feeds.export import snapshot
from gustline.operations.run_warnings import NOT_KEPT, UNUSABLE_PLAN
from gustline.reading.options import read_options
from gustline.reading.plan_files import load_plans, with_plans
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.tables.columns.names import match_column
from gustline.tables.columns.sites import site_key
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.formats.delimited import read_header
from gustline.tables.formats.loading import Upload, expand
from gustline.tables.formats.table import Table
from gustline.tables.plans.columns import PlanColumns, is_plan
from gustline.tables.plans.times import texts

LAST_PLAN = "last-plan.zip"
_LARGEST_LOOKED_AT = 2**16  # bytes; reading tells a larger plan from the readings by itself
_HEAD_BYTES = 4096
_FEWEST_STEPS = 24  # fewer rows without ends are changes of a plan, and not a record of every step


class Plans:
    """Those that the farm file names as `plan`, and those found among the readings and the weather."""

    def __init__(self, file: FarmFile, alerts: Alerts) -> None:
        self.file, self.alerts, self.options = file, alerts, read_options(file.data)
        self._kept = {file.home / each.name: each.content for each in unpacked(file.folder / LAST_PLAN)}
        self._given: dict[Path, Upload | Diagnostic] = {}
        self._good: dict[Path, bytes] = {}
        self._inner: list[Table] = []  # from files that also hold other tables
        for pattern in file.plan:
            for path in self.expanded(pattern):
                self._claim(path)

    @property
    def headers(self) -> list[Table]:
        """Tables with the columns that the plan has, or had."""
        tables = list(self._inner)
        for path, given in self._given.items():
            contents = [self._kept.get(path, b""), given.content if isinstance(given, Upload) else b""]
            tables += [read_header(content[:_HEAD_BYTES]) for content in contents]
            with suppress(InputError):
                tables += load_plans(Upload(str(path), contents[1]), self.options, [])
        return tables

    def expanded(self, pattern: str) -> list[Path]:
        """A pattern that matches nothing may be of a disk that is away, so what it matched still counts."""
        paths = expand(pattern)
        if paths[0].exists():
            return paths
        return [path for path in self._kept if fnmatch(str(path), pattern)] or paths

    def _claim(self, path: Path) -> None:
        if path not in self._given:
            try:
                self._given[path] = snapshot(path)
            except InputError as error:
                self._given[path] = error.diagnostic

    def sort_out(self, patterns: Iterable[str], *, look: bool = False) -> list[Path]:
        """The files that are no plans. One that was a plan stays one while it is broken or absent.

        With `look`, small ones are opened to see.
        """
        paths = [path for pattern in patterns for path in self.expanded(pattern)]
        return [path for path in paths if not self.takes(path, look=look and len(paths) > 1)]

    def takes(self, path: Path, *, look: bool = False) -> bool:
        """Whether the file is one of the plan's, which it then counts as."""
        was_plan = path in self._kept and not self._has_measurements(path)
        if was_plan or (look and self._is_small_plan(path)):
            self._claim(path)
        return path in self._given

    def _has_measurements(self, path: Path) -> bool:
        names = read_header(_head(path)).columns
        has_target = match_column(self.options.target or "power", names) is not None
        return has_target or any(meaning(name).role in ("speed", "u") for name in names)

    def _is_small_plan(self, path: Path) -> bool:
        if not path.is_file() or path.stat().st_size > _LARGEST_LOOKED_AT or self._has_measurements(path):
            return False
        try:
            tables = load_plans(path, self.options, [])
        except InputError:
            tables = []
        try:
            return all(
                is_plan(table, self.options)
                and (len(table) < _FEWEST_STEPS or PlanColumns.of(table, self.options).has_intervals)
                for table in tables or [read_header(_head(path))]
            )
        except InputError:  # intervals that are no steps, whose fault is for the plan's reader to name
            return True

    def found_in(self, tables: Sequence[Table], paths: Sequence[Path]) -> None:
        """Take the tables that the reading of `paths` set aside as plans."""
        whole = {str(path): path for path in paths}
        for table in tables:
            if table.name in whole and table.separator:
                self._claim(whole[table.name])
            elif not any(self.takes(path, look=True) for path in paths if table.name.startswith(str(path))):
                self._inner.append(table)

    def applied(
        self,
        farm: Farm,
        present_name: Callable[[str], str],
        known: Collection[str],
        notes: list[Diagnostic],
        alerts: Alerts,
    ) -> Farm:
        """`farm` with each file's rows, or else those of its last good copy.

        A row may give a site's earlier name. It is passed over if its site is `known`, but not the farm's.
        """
        others = {site_key(present_name(name)) for name in known} - {
            site_key(site.name) for site in farm.sites
        }

        def site_of(typed: str) -> str | None:
            name = present_name(typed) if typed else typed
            return None if site_key(name) in others else name

        for path, given in self._given.items():
            try:
                if isinstance(given, Diagnostic):
                    raise InputError.of(given)
                farm = self._with_file(farm, given, site_of, notes)
                self._good[path] = given.content
            except InputError as error:
                instead = " The schedule is made without this file."
                if path in self._kept:
                    with suppress(InputError):
                        farm = self._with_file(farm, Upload(str(path), self._kept[path]), site_of, notes)
                        instead = " Its last good copy serves."
                alerts.add(UNUSABLE_PLAN(error.diagnostic.words() + instead, source=self.file.relative(path)))
        for table in self._inner:
            with alerts.catching(UNUSABLE_PLAN):
                farm = with_plans(farm, [self._with_present_sites(table, site_of)], notes)
        return farm

    def _with_file(
        self, farm: Farm, file: Upload, site_of: Callable[[str], str | None], notes: list[Diagnostic]
    ) -> Farm:
        if not file.content.strip():
            message = "is empty. To say that nothing is planned, leave its header in it."
            raise InputError(message, code="bad-plan", file=file.name)
        own: list[Diagnostic] = []  # a broken file's notes must not count against its copy
        tables = load_plans(file, self.options, own)
        is_one_line = not tables and b"\0" not in file.content  # of text, which may be a server's error
        if is_one_line and not PlanColumns.of(read_header(file.content), self.options).may_be_plan:
            raise InputError("has no rows, and no header of a plan.", code="bad-plan", file=file.name)
        farm = with_plans(farm, [self._with_present_sites(table, site_of) for table in tables], own)
        notes += own
        return farm

    def _with_present_sites(self, table: Table, site_of: Callable[[str], str | None]) -> Table:
        """A row whose site is None is made blank, so that the others keep their numbers."""
        names = PlanColumns.of(table, self.options).parts.get("site")
        if not names:
            return table
        typed = texts(table, names[0])
        present = {name: site_of(name) for name in set(typed)}
        sites = [present[name] for name in typed]
        if sites == typed:
            return table
        rows = pa.array([None if site is None else n for n, site in enumerate(sites)], pa.int64())
        columns = {name: cells.take(rows) for name, cells in table.columns.items()}
        return replace(table, columns=columns | {names[0]: pa.chunked_array([sites], pa.string())})

    def keep(self) -> None:
        """Save the good copies. That of a file which the farm file no longer names is dropped."""
        copies = {path: content for path, content in (self._kept | self._good).items() if path in self._given}
        if copies != self._kept:
            with self.alerts.catching(NOT_KEPT):
                files = [Upload(self.file.relative(path), content) for path, content in copies.items()]
                pack(files, self.file.folder / LAST_PLAN)


def _head(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(_HEAD_BYTES)
    return b""
