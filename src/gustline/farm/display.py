"""A few facts as HTML, for notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape


def facts_html(title: str, facts: Mapping[str, object], notes: Iterable[str] = ()) -> str:
    """A small table with a list below it. Text from a user's file stays text."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(str(v))}</td></tr>" for k, v in facts.items()
    )
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"<div><strong>{escape(title)}</strong><table>{rows}</table>{items and f'<ul>{items}</ul>'}</div>"
