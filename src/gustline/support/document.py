"""A report as plain data: sections, tables and charts. `gustline.report` turns it into a page and CSV files.

All text is plain text: nothing here is read as HTML. Axes take numbers, times or names; NaN leaves a gap.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import pandas as pd

Values = Any
"""A list, array, Series or Index."""

Role = Literal["truth", "reference", "warning"]
"""A fixed colour: near-black for what was measured, grey for a baseline or guide, red for faults."""


@dataclass(frozen=True)
class Table:
    """A table on the page, also written in full as `name`.csv. The frame's index is left out."""

    name: str
    title: str
    frame: pd.DataFrame
    _: KW_ONLY
    note: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    """A format spec, such as ".1%", for some columns. Other numbers get four significant digits."""
    strong_rows: Sequence[int] = ()
    """Positions of the rows to stress."""
    display: Literal["open", "folded", "file"] = "open"
    """A folded table opens on a click; "file" keeps it off the page."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w.-]*", self.name):
            raise ValueError(f'The table name "{self.name}" cannot be a file name. Use letters and dashes.')


@dataclass(frozen=True)
class Line:
    """One series. A name keeps its colour throughout a page."""

    name: str
    x: Values
    y: Values
    _: KW_ONLY
    style: Literal["solid", "dashed", "marked", "points"] = "solid"
    role: Role | None = None
    steps: bool = False
    """Each value holds until the next `x`."""


@dataclass(frozen=True)
class Band:
    """A shaded range, in the colour of the line named `of`, or else of the figure's first coloured line.

    Give nested bands widest first: each is darker than the one before.
    """

    name: str
    x: Values
    lower: Values
    upper: Values
    _: KW_ONLY
    of: str | None = None


@dataclass(frozen=True)
class Figure:
    """What every figure has. Two `half` figures stand side by side where there is room."""

    title: str
    _: KW_ONLY
    x_label: str = ""
    y_label: str = ""
    note: str = ""
    half: bool = False
    log_x: bool = False
    log_y: bool = False
    """A log axis leaves out values of 0 and below."""
    x_format: str = ""
    y_format: str = ""
    """A format spec for the ticks, such as ".0%"."""
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Lines(Figure):
    """Lines or points, over optional bands."""

    lines: Sequence[Line]
    bands: Sequence[Band] = ()


@dataclass(frozen=True)
class Boxes(Figure):
    """A box plot for each named sample."""

    samples: Mapping[str, Values]


@dataclass(frozen=True)
class Bars(Figure):
    """Bars side by side: each series has one value per category."""

    categories: Values
    series: Mapping[str, Values]


@dataclass(frozen=True)
class HeatMap(Figure):
    """`z`, shaped (len(y), len(x)), as equal cells that darken as it grows."""

    x: Values
    y: Values
    z: Values
    _: KW_ONLY
    z_label: str = ""
    log_z: bool = False


@dataclass(frozen=True)
class Choice:
    """One of several figures, by a name that the reader picks. Choices with one `label` move together."""

    label: str
    figures: Mapping[str, Figure]


@dataclass(frozen=True)
class Bullets:
    """A list of short statements."""

    items: Sequence[str]


@dataclass(frozen=True)
class Credits:
    """What the data's licences ask to be shown. Web addresses in it become links."""

    items: Sequence[str]


@dataclass(frozen=True)
class Download:
    """A link to a CSV file that the page carries, so that it works wherever the page is opened."""

    label: str
    name: str
    text: str


@dataclass(frozen=True)
class Expiry:
    """What the page says by itself once it is out of date."""

    time: int  # seconds since 1970, by the reader's clock
    text: str


Block = str | Bullets | Credits | Download | Table | Figure | Choice
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """A whole page: the verdict first, then a few headline figures (label to value), then the evidence.

    With an `opening`, the page begins with that and the first section, and the verdict follows them.
    """

    title: str
    verdict: str
    sections: Sequence[Section]
    _: KW_ONLY
    opening: str = ""
    subtitle: str = ""
    headlines: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    """Shown under the title, before anything that they cast doubt on."""
    expiry: Expiry | None = None

    def __post_init__(self) -> None:
        names = [table.name.lower() for table in self._tables()]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"Tables share the name {', '.join(repeated)}. Each needs its own CSV file.")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table's frame, by name."""
        return {table.name: table.frame for table in self._tables()}

    def _tables(self) -> list[Table]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Table)]
