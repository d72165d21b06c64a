"""One self-contained HTML page that works offline. Text from a user's file stays text everywhere in it."""

from __future__ import annotations

import base64
import math
import re
from datetime import datetime
from functools import cache
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from gustline import __version__
from gustline.report.charts import Palette, to_plotly
from gustline.support.document import Block, Bullets, Choice, Credits, Document, Download, Figure, Table
from gustline.support.files import PathLike, write_text

MOST_ROWS = 400
MISSING = "–"
_LINK = re.compile(r"""(https?://[^\s<>"'()]*[^\s<>"'().,;])""")


def render_page(result: Document) -> str:
    """The page as HTML."""
    palette = Palette()
    figures: list[dict[str, Any]] = []

    def view(block: Block) -> dict[str, Any]:
        if isinstance(block, Figure):
            figures.append(to_plotly(block, palette))
            return {"kind": "figure", "figure": block, "number": len(figures) - 1, "choice": None}
        if isinstance(block, Choice):
            first, *others = block.figures.values()
            shown = view(first)
            figures[-1]["others"] = [to_plotly(figure, palette) for figure in others]
            return shown | {"choice": block}
        if isinstance(block, Table):
            return {"kind": "table", "table": block, **_table_view(block)}
        if isinstance(block, Bullets):
            return {"kind": "bullets", "entries": block.items}
        if isinstance(block, Credits):
            return {"kind": "credits", "entries": [_LINK.split(item) for item in block.items]}
        if isinstance(block, Download):
            content = base64.b64encode(block.text.encode()).decode()
            return {"kind": "download", "file": block, "content": content}
        return {"kind": "paragraph", "text": block}

    sections = [
        (section.title, [view(block) for block in section.blocks if _is_shown(block)])
        for section in result.sections
    ]
    return _template().render(
        result=result,
        sections=[(title, blocks) for title, blocks in sections if blocks],
        figures=figures,
        plotly=_plotly_script() if figures else "",
        version=__version__,
    )


def write_page(result: Document, path: PathLike) -> None:
    """Write the page atomically."""
    write_text(path, render_page(result))


def format_cell(value: Any, spec: str = "") -> str:
    """A value as the page shows it: numbers by `spec`, or else to four significant digits."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat(sep=" ", timespec="seconds" if value.second else "minutes")
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if spec:
        return "0" if number == 0 and spec.endswith("e") else format(value, spec)
    if isinstance(value, Integral):
        return f"{value:,}" if abs(number) >= 10_000 else str(value)
    if number == 0 or math.isinf(number):
        return f"{number + 0.0:g}"
    if not 1e-4 <= abs(number) < 1e9:
        return f"{number:.2e}"
    return f"{number:,.{max(3 - math.floor(math.log10(abs(number))), 0)}f}"


def _is_shown(block: Block) -> bool:
    return not (isinstance(block, Table) and block.display == "file")


def _table_view(table: Table) -> dict[str, Any]:
    shown = table.frame.head(MOST_ROWS)
    numeric = [dtype.kind in "iuf" for dtype in shown.dtypes]
    specs = [table.formats.get(column, "") for column in shown.columns]
    return {
        "header": list(zip(map(str, shown.columns), numeric, strict=True)),
        "rows": [
            list(zip(map(format_cell, row, specs), numeric, strict=True))
            for row in shown.itertuples(index=False, name=None)
        ],
        "length": len(table.frame),
    }


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("gustline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


@cache
def _plotly_script() -> str:
    script = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return script.replace("</script", r"<\/script")
