"""Improved beetle antennae search: a swarm of beetles and a sorted elite.

Zhang Xu et al., "Wind power prediction based on IBAS-BP neural network", section 3.1. Each beetle sets out
from the elite point of its own rank. An iteration costs three evaluations a beetle.
"""

from __future__ import annotations

from gustline.optimize.bas import Settings, advance, headings, lengths
from gustline.optimize.elite import admit, best_of
from gustline.optimize.search import Search

__all__ = ["Settings", "run"]


def run(search: Search, settings: Settings) -> None:
    space = search.space
    elite, elite_costs = best_of(*search.start(), search.population)  # eq. 6 and 7
    for antenna, step in lengths(search, settings):
        heading = headings(search, len(elite))
        left_costs = search.evaluate(space.clip(elite + antenna * heading))  # eq. 2
        right_costs = search.evaluate(space.clip(elite - antenna * heading))
        beetles = space.clip(advance(elite, step * heading, left_costs, right_costs))
        elite, elite_costs = admit(elite, elite_costs, beetles, search.evaluate(beetles))
