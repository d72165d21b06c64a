"""The warnings that only the unattended run gives."""

from __future__ import annotations

from gustline.support.diagnostics import Diagnostic, WarningKind
from gustline.support.words import Option, Words
from gustline.weather.open_meteo.fetch import MISSING_KEY

UNREADABLE_EXPORT = WarningKind(
    "unreadable-export",
    "A file of the export is absent, empty or unreadable, or the export ends earlier than before",
    "Uses the other files and the readings kept",
)
CHANGED_EXPORT = WarningKind(
    "changed-export",
    "The export has another unit, step or kind of stamps, with no edit of the farm file",
    "Keeps its readings apart and uses the earlier ones, "
    "until the change is [accepted](operations.md#changes-that-wait)",
)
IMPOSSIBLE_READINGS = WarningKind(
    "impossible-readings",
    "The last readings are of another size than the capacity allows, or than the kept ones of the same times",
    "Does without them, and they replace nothing",
)
UNKNOWN_SITE = WarningKind(
    "unknown-site",
    "The export has rows of a site that the farm file does not",
    "Keeps the rows, and forecasts the stated sites",
)
CHANGE_WAITS = WarningKind(
    "change-waits",
    "The sites, a capacity, the unit, the scale or the zone have changed in a surprising way",
    "Goes by the last good facts, until the change is [accepted](operations.md#changes-that-wait)",
)


def change_waits(message: Words, key: str, *, site: str = "") -> Diagnostic:
    """The warning that an edit of this `key` waits."""
    return CHANGE_WAITS(
        message + " If the change is meant, run once with " + Option("accept") + ".", site=site, source=key
    )


WRONG_CLOCK = WarningKind(
    "wrong-clock",
    "The clock has gone back, or has leapt ahead of the feeds",
    "Reopens no gate. If the feeds contradict the clock, it changes nothing and exits with 2.",
)
NO_ZONE = WarningKind(
    "no-zone", "A job that began before it needed `tz` still states none", "Goes by the computer's clock"
)
BAD_FARM_FILE = WarningKind(
    "bad-farm-file",
    "The farm file cannot be used, or names a site that there is not",
    "Goes by the last farm file that gave a schedule",
)
UNUSABLE_PLAN = WarningKind(
    "unusable-plan",
    "A file of the plan is absent or empty, or has a row that cannot be used",
    "Uses its last good copy, or else does without it. Nothing is sent while a question about it is open.",
)
SCHEDULE_STANDS = WarningKind(
    "schedule-stands",
    "The plan for a schedule's remaining periods changed after its gate",
    "Leaves the schedule as it was, until it is [revised](guides/changes.md#revise-a-schedule)",
)
SCHEDULE_HELD = WarningKind(
    "schedule-held",
    "A new version failed a check, its template has a fault, or a fact that it needs is not stated",
    "Does not send it. An earlier version stays in force.",
)
UNREADABLE_WEATHER = WarningKind(
    "unreadable-weather", "A weather file is absent or unreadable", "Uses the other files and the runs kept"
)
PROVIDER_DOWN = WarningKind("provider-down", "The fetch failed", "Uses the runs kept")
OF_A_FETCH = (PROVIDER_DOWN, MISSING_KEY)
REFIT_FAILED = WarningKind(
    "refit-failed",
    "The last refit failed, was broken off, or gave a model with a warning",
    "Uses the old model",
)
DAMAGED_MODEL = WarningKind(
    "damaged-model", "The model's file does not open", "Uses the previous one, or fits anew"
)
LATE_SCHEDULE = WarningKind(
    "late-schedule", "A schedule was first written after its deadline", "Does not write it again"
)
MISSED_ISSUE = WarningKind(
    "missed-issue",
    "An issue's deadline has passed, and its last version has not gone out",
    "Says so until it is [revised](guides/changes.md#revise-a-schedule), or its time is over",
)
DELIVERY_FAILED = WarningKind(
    "delivery-failed", "`on_delivery` failed or took too long", "Tries again at each run until the deadline"
)
PRODUCT_FAILED = WarningKind(
    "product-failed", "A product could not be made or written", "Delivers the others"
)
UNUSABLE_RULE = WarningKind(
    "unusable-rule",
    "A product's rule is absent or has a fault, or a fact that it needs is not stated",
    "Goes by its last good copy, or else submits the expected value and gives no cost",
)
UNUSABLE_TEMPLATE = WarningKind(
    "unusable-template",
    "A product's template is absent, has a fault or passes its limits",
    "Holds that product's schedules",
)
SHORT_MODEL = WarningKind(
    "short-model",
    "A product reaches further than the model was fitted for, as with a short history",
    "Delivers it all, with bands that may be too narrow at its end",
)
SITE_FAILED = WarningKind(
    "site-failed", "A site has neither a model nor a stated capacity", "Holds the schedules, and exits with 2"
)
NOT_KEPT = WarningKind(
    "not-kept",
    "The record, an archive or another file is damaged or cannot be written",
    "Delivers the schedule if that can be written",
)
FOREIGN_FILE = WarningKind(
    "foreign-file",
    "A file that Gustline did not write has the name of one of the job's",
    "Moves it to `set-aside/` if a schedule or a model needs its place. "
    "Otherwise leaves it, and does without the status page or `latest.csv`.",
)
NO_SCHEDULE = WarningKind(
    "no-schedule", "No forecast could be made or written", "Leaves any earlier schedule, and exits with 2"
)
COMMAND_FAILED = WarningKind(
    "command-failed", "`on_warning` failed or took too long", "Tells it again next time"
)
