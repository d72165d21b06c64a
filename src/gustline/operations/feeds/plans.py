"""The plan's files as one run finds them, each with its last good copy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path

from gustline.farm.farm import Farm
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds.copies import COPIES, LAST_PLAN, pack, unpacked
from gustline.operations.feeds.export import snapshot
from gustline.operations.run_warnings import NOT_KEPT, UNUSABLE_PLAN
from gustline.operations.user_files import set_aside
from gustline.reading.options import read_options
from gustline.reading.plan_columns import with_plan_columns
from gustline.reading.plan_files import PlanTable, load_plans, read_plan_tables, with_plans
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.tables.formats.delimited import read_header
from gustline.tables.formats.documents import is_json
from gustline.tables.formats.loading import Upload, expand
from gustline.tables.formats.table import Table
from gustline.tables.plans.recognising import heads_a_plan, looks_like_plan

_HEAD_BYTES = 4096


@dataclass(frozen=True)
class _Loaded:
    """One file's tables, or why it has none."""

    content: bytes = b""
    tables: list[Table] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)
    fault: Diagnostic | None = None
    has_other_tables: bool = False  # of readings or weather, as a workbook or an archive may


class Plans:
    """The files that the farm file names as `plan`."""

    def __init__(self, file: FarmFile, alerts: Alerts) -> None:
        self.file, self.alerts, self.options = file, alerts, read_options(file.data)
        self._kept = {file.home / copy.name: copy.content for copy in unpacked(file.folder / LAST_PLAN)}
        self._good: dict[Path, bytes] = {}
        self.unanswered: list[str] = []  # the files that raise a question, and have no good copy
        self._given = {path: self._load(path) for pattern in file.plan for path in self._expanded(pattern)}

    def _expanded(self, pattern: str) -> list[Path]:
        """A pattern that matches nothing may be of a disk that is away, so what it matched still counts."""
        paths = expand(pattern)
        if paths[0].exists():
            return paths
        return [path for path in self._kept if fnmatch(str(path), pattern)] or paths

    def _load(self, path: Path, content: bytes | None = None) -> _Loaded:
        notes: list[Diagnostic] = []
        try:
            file = snapshot(path) if content is None else Upload(str(path), content)
            if not file.content.strip():
                message = "is empty. To say that nothing is planned, leave its header in it."
                raise InputError(message, code="bad-plan", file=file.name)
            tables = load_plans(file, self.options, notes)
            is_text = b"\0" not in file.content and not is_json(file.content)  # such as a server's error
            if not tables and is_text and not heads_a_plan(read_header(file.content)):
                raise InputError("has no rows, and no header of a plan.", code="bad-plan", file=file.name)
        except InputError as error:
            return _Loaded(fault=error.diagnostic)
        if tables[1:] and path in self._other_inputs:
            plans = [table for table in tables if looks_like_plan(table, self.options)]
            return _Loaded(file.content, plans, [], has_other_tables=len(plans) < len(tables))
        return _Loaded(file.content, tables, notes)

    @cached_property
    def _other_inputs(self) -> set[Path]:
        patterns = [*self.file.files, *(pattern for _, pattern in self.file.weather)]
        return {path for pattern in patterns for path in expand(pattern)}

    @property
    def tables(self) -> list[Table]:
        return [table for loaded in self._given.values() for table in loaded.tables]

    @property
    def table_names(self) -> set[str]:
        return {table.name for table in self.tables}

    @property
    def headers(self) -> list[Table]:
        """Tables with the columns that the plan has, or had."""
        contents = [*self._kept.values(), *(loaded.content for loaded in self._given.values())]
        return [*self.tables, *(read_header(content[:_HEAD_BYTES]) for content in contents)]

    def others_among(self, paths: Iterable[Path]) -> list[Path]:
        """The files that may hold readings or weather. A pattern of those may match the plan's too."""
        return [path for path in paths if not self._is_only_a_plan(path)]

    def _is_only_a_plan(self, path: Path) -> bool:
        return path in self._given and not self._given[path].has_other_tables

    def applied(
        self, farm: Farm, other_names: Mapping[str, str | None], notes: list[Diagnostic], alerts: Alerts
    ) -> Farm:
        """`farm` with each file's rows, or else those of its last good copy.

        `other_names` gives the site for an earlier name, and None for a site that is not forecast.
        """

        def understood(loaded: _Loaded) -> list[PlanTable]:
            if loaded.fault:
                raise InputError.of(loaded.fault)
            said = list(loaded.notes)  # a broken file's notes must not count against its copy
            tables = read_plan_tables(farm, loaded.tables, said, other_names)
            notes.extend(said)
            return tables

        def last_good(path: Path, error: InputError) -> list[PlanTable]:
            fault, name = error.diagnostic.words(), self.file.relative(path)
            if path in self._kept:
                with suppress(InputError):
                    tables = understood(self._load(path, self._kept[path]))
                    alerts.add(UNUSABLE_PLAN(fault + " Its last good copy serves.", source=name))
                    return tables
            # A file that only an option can make clear, or that counted until now, surely plans something.
            if error.diagnostic.options or path in self._kept:
                self.unanswered.append(name)
            alerts.add(UNUSABLE_PLAN(fault + " The schedule is made without this file.", source=name))
            return []

        self.unanswered = []
        by_file, good = {}, {}
        for path, loaded in self._given.items():
            try:
                by_file[path], good[path] = understood(loaded), loaded.content
            except InputError as error:
                by_file[path] = last_good(path, error)
        while True:
            try:
                planned = with_plans(farm, [table for tables in by_file.values() for table in tables])
            except InputError as error:  # each file is good by itself, but one contradicts another
                path = next(p for p in by_file if error.diagnostic.file in (t.name for t in by_file[p]))
                by_file[path] = last_good(path, error) if good.pop(path, None) else []
            else:
                self._good |= good
                return planned

    def keep(self) -> None:
        """Save the good copies. That of a file which the farm file no longer names is dropped."""
        copies = {path: content for path, content in (self._kept | self._good).items() if path in self._given}
        if copies != self._kept:
            with self.alerts.catching(NOT_KEPT):
                files = [Upload(self.file.relative(path), content) for path, content in copies.items()]
                if not COPIES.may_replace(self.file.folder / LAST_PLAN):
                    set_aside(self.file.folder / LAST_PLAN, self.file, self.alerts)
                pack(files, self.file.folder / LAST_PLAN)


@dataclass
class PlanWithFallbacks:
    """The plan as a job hands it to `assemble`. A fault in it is a warning, and never costs the schedule.

    Attributes:
        other_names: gives the site for each earlier name, and None for a site that is not forecast.
        announced: once the farm is assembled, that farm with only what the operator has planned. It lacks
            what the measured columns of availability say.
    """

    files: Plans
    tables: list[Table]
    other_names: Callable[[Farm], Mapping[str, str | None]]
    alerts: Alerts
    announced: Farm | None = None

    def add_rows(self, farm: Farm, notes: list[Diagnostic]) -> Farm:
        return self.files.applied(farm, self.other_names(farm), notes, self.alerts)

    def add_columns(self, farm: Farm, notes: list[Diagnostic]) -> Farm:
        self.announced = farm
        with self.alerts.catching(UNUSABLE_PLAN):
            known_ahead = tuple(column for column in farm.columns if column.known)
            self.announced = with_plan_columns(replace(farm, columns=known_ahead), [])
            farm = with_plan_columns(farm, notes)
        return farm
