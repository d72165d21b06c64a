"""The data itself: what was flagged, and what was assumed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.flags import Flag, Quality, assess, measured_speed
from gustline.farm.site import Site
from gustline.report.wording import amount, file_name, moment, target_label, with_unit
from gustline.support.arrays import Ints
from gustline.support.document import Block, Bullets, Line, Lines, Section, Table
from gustline.support.durations import describe
from gustline.support.text import counted

_MOST_POINTS = 4000
_MOST_NOTES = 20
_MEANINGS = {
    Flag.OK: "Nothing found.",
    Flag.MISSING: "No reading. Not scored.",
    Flag.IMPOSSIBLE: "Outside what the site can give. Not scored.",
    Flag.STUCK: "The same value for hours. Scored.",
    Flag.STOPPED: "No output in good wind, or a stop in the plan. Scored.",
    Flag.CURTAILED: "Well below what the wind would give, or held back by the plan. Scored.",
}


def assess_sites(farm: Farm) -> dict[str, Quality]:
    """Every site's flags and valid readings."""
    return {site.name: assess(farm, site) for site in farm.sites}


def quality(farm: Farm, qualities: Mapping[str, Quality]) -> Section:
    read = {name: np.flatnonzero(each.flags != Flag.MISSING) for name, each in qualities.items()}
    spans = {name: slice(steps[0], steps[-1] + 1) for name, steps in read.items() if len(steps)}
    if not spans:
        return Section(
            "The data", ["There are no readings: the forecast rests on the weather and the capacity."]
        )
    counts = {
        name: np.bincount(qualities[name].flags[span], minlength=len(Flag)) for name, span in spans.items()
    }
    ends = min(span.start for span in spans.values()), max(span.stop for span in spans.values()) - 1
    first, last = map(moment, farm.clock.times(farm.seconds(np.array(ends))))
    text = f"{target_label(farm)} has a reading every {describe(farm.step)} from {first} to {last}"
    text += f", at {len(farm.sites)} sites." if len(farm.sites) > 1 else "."
    if farm.clock.zone is None:
        text += " Times are as written in the file, with no zone."

    total = np.sum(list(counts.values()), axis=0)
    rows = [(flag.name.lower(), total[flag], total[flag] / total.sum(), _MEANINGS[flag]) for flag in Flag]
    frame = pd.DataFrame([row for row in rows if row[1]], columns=["Flag", "Steps", "Share", "Meaning"])
    flags = Table("flags", "Quality flags", frame, formats={"Steps": ",", "Share": ".2%"})
    worst = max(counts, key=lambda name: (counts[name][Flag.STUCK :].sum(), counts[name][Flag.OK]))
    site = next(site for site in farm.sites if site.name == worst)
    blocks: list[Block] = [
        " ".join([text, *_capacity(farm, qualities)]),
        _points(farm, site, qualities[worst]),
        flags,
    ]
    return Section("The data", blocks)


def _capacity(farm: Farm, qualities: Mapping[str, Quality]) -> list[str]:
    stated = [qualities[site.name] for site in farm.sites if site.capacity is not None]
    if not stated:
        return []
    above = sum(int((each.actual > each.capacity).sum()) for each in stated)
    sizes = {each.capacity for each in stated}
    capacity = "the stated capacity" + (f" of {amount(sizes.pop(), farm)}" if len(sizes) == 1 else "")
    if above == 0:
        return [f"No valid reading lies above {capacity}."]
    share = above / sum(int(np.isfinite(each.actual).sum()) for each in stated)
    return [
        f"{counted(above, 'valid reading')} ({share:.2%}) lay above {capacity}.",
        "The upper quantiles follow such readings in the training data; the expected value stays "
        "within capacity.",
    ]


def _thinned(steps: Ints, most: int) -> Ints:
    return steps[np.linspace(0, len(steps) - 1, most).astype(int)] if len(steps) > most else steps


def _points(farm: Farm, site: Site, judged: Quality) -> Lines:
    """The power curve; or, with no wind to draw it against, the readings over time."""
    drawn, notes = np.isfinite(judged.actual), []
    if (wind := measured_speed(farm, site)) is None:
        title, x_label, x = "Readings over time", "", farm.clock.times(farm.seconds(np.arange(len(farm))))
        if farm.quantity == "power":
            notes.append("No wind column gives a power curve, so stops and curtailment cannot be flagged.")
    else:
        title, x_label, x = "Power curve", with_unit(wind[0], "m/s"), wind[1]
        drawn &= (x >= 0) & (x < 60)
        if any(column.known for column in farm.columns if column.name == wind[0]):
            notes.append("The wind is known ahead, not measured on site, which widens the scatter.")
    lines, shown = [], 0
    for flag in (Flag.OK, Flag.STUCK, Flag.STOPPED, Flag.CURTAILED):
        most = _MOST_POINTS if flag == Flag.OK else _MOST_POINTS // 8
        if len(steps := _thinned(np.flatnonzero(drawn & (judged.flags == flag)), most)):
            name, shown = "not flagged" if flag == Flag.OK else flag.name.lower(), shown + len(steps)
            role = "reference" if flag == Flag.OK else "warning" if flag == Flag.STOPPED else None
            lines.append(Line(name, x[steps], judged.actual[steps], style="points", role=role))  # type: ignore[arg-type]
    if shown < drawn.sum():
        notes.append(f"{shown:,} of {drawn.sum():,} readings are drawn, flagged ones by preference.")
    if len(farm.sites) > 1:
        title += f": {site.name}, the site with the most flagged readings"
    return Lines(title, lines, x_label=x_label, y_label=target_label(farm), note=" ".join(notes))


def assumptions(farm: Farm, notes: Iterable[str], failures: Mapping[str, str]) -> list[Section]:
    folder = farm.source.removesuffix(file_name(farm))
    return [
        Section(
            "Sites that failed",
            _listing("failures", [text.removeprefix(folder) for text in failures.values()]),
        ),
        Section(
            "What was assumed",
            _listing("notes", [text.removeprefix(folder) for text in dict.fromkeys(notes)]),
        ),
    ]


def _listing(name: str, items: list[str]) -> list[Block]:
    blocks: list[Block] = [Bullets(items[:_MOST_NOTES])] if items else []
    if rest := items[_MOST_NOTES:]:
        blocks.append(
            Table(name, f"{len(rest):,} more", pd.DataFrame({name.capitalize(): rest}), display="folded")
        )
    return blocks
