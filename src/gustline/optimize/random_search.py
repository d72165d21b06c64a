"""Uniform random search: the control that any optimiser should beat at equal evaluations."""

from __future__ import annotations

from dataclasses import dataclass

from gustline.optimize.search import Search


@dataclass(frozen=True)
class Settings:
    """Random search has none."""


def run(search: Search, settings: Settings) -> None:
    search.start()
    for _ in search.schedule():
        search.evaluate(search.scatter(search.population))
