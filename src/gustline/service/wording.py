"""The page's own words: a line on each method, and the command's messages in terms of the page's fields."""

from __future__ import annotations

import re
from dataclasses import replace

from gustline.support.document import Block, Bullets, Document, Table

METHOD_LINES = {
    "auto": "Blends several methods, each weighted by how well it did on this farm. The best first choice.",
    "boosted": "Decision trees that turn the weather into power, and correct it by the latest readings.",
    "linear": "A regression on the latest readings and the weather. Quick, and steady on short histories.",
    "persistence": "Repeats the last reading. A baseline, and hard to beat in the first hour.",
    "climatology": "The mean of the history, whatever the weather. A baseline for days ahead.",
    "power-curve": "Puts the forecast wind through the farm's power curve. Needs weather.",
    "iwoa-fln": "A published method: a small network that gives a band's two edges, tuned by a whale search.",
    "woa-mvo-kelm": "A published method: kernel regression from weather to power. Needs weather.",
    "ibas-bp": "A published method: a small network on the weather and the last reading.",
    "fig-gwo-svm": "A published method for wind speed: support vectors on its recent lows, means and highs.",
    "icsa-esn": "A published method: an echo state network that runs on from past readings alone.",
}

FIELDS = {
    "time": "Time column",
    "target": "Column to forecast",
    "capacity": "Capacity of one site",
    "site": "Site column",
    "tz": "Time zone",
    "day_first": "Date order",
    "decimal": "Decimal mark",
    "sheet": "Worksheet",
    "availability": "Planned availability",
    "stamps": "A time stamp marks",
    "encoding": "Text encoding",
    "weather_tz": "Weather's zone",
    "weather_delay": "Weather's delay",
    "location": "Coordinates",
    "known": "Known ahead",
    "weather": "Weather forecast",
    "horizon": "How far ahead",
    "method": "Method",
}
"""The label on the page for each of the command's options that it has."""

_OPTION = r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)"
_QUOTED = re.compile(r'("[^"]*")')
_PHRASES = [
    (r"--day-first or --month-first|--month-first", "--day-first"),
    (r"--decimal point or --decimal comma", "--decimal"),
    (rf"such as {_OPTION} ", "such as "),
    (r"(--[a-z-]+) (?:FILE|COLUMN)\b", r"\1"),
    (r"use --method ", "use the method "),
    (r"\b(?:pass|Pass) it with --weather\b", "give it as --weather"),
    (r"\bPass(?= --| start or| point or)", "Set"),
    (r"\bpass(?= --)", "set"),
    (r"Fetch some with `gustline weather`", "Give a weather file or the farm's coordinates"),
    (r"`", ""),
]


def for_the_page(message: str) -> str:
    """`message` with fields in the place of options. Quoted text is the user's own, and stays."""
    parts = _QUOTED.split(message)
    return "".join(part if place % 2 else _in_fields(part) for place, part in enumerate(parts))


def fields_named(message: str) -> list[str]:
    """The fields that a message from `for_the_page` points to."""
    return [name for name, label in FIELDS.items() if f"“{label}”" in message]


def reworded(report: Document) -> Document:
    """The report, with its remarks `for_the_page`."""

    def reword(block: Block) -> Block:
        if isinstance(block, Bullets):
            return Bullets([for_the_page(item) for item in block.items])
        if isinstance(block, Table):
            remarks = block.name in ("notes", "failures")
            frame = block.frame.map(for_the_page) if remarks else block.frame
            return replace(block, frame=frame, note=for_the_page(block.note))
        return for_the_page(block) if isinstance(block, str) else block

    sections = [replace(each, blocks=list(map(reword, each.blocks))) for each in report.sections]
    warnings = list(map(for_the_page, report.warnings))
    return replace(report, opening=for_the_page(report.opening), warnings=warnings, sections=sections)


def _label(option: str) -> str | None:
    return FIELDS.get(option.replace("-", "_"))


def _in_fields(text: str) -> str:
    for pattern, phrase in _PHRASES:
        text = re.sub(pattern, phrase, text)
    # An alternative that the page does not offer is no help.
    text = re.sub(
        rf",? or [^,.;]*?{_OPTION}[^,.;]*", lambda found: found[0] if _label(found[1]) else "", text
    )
    return re.sub(_OPTION, lambda found: f"“{_label(found[1]) or found[1].replace('-', ' ')}”", text)
