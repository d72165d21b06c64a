"""The last stage: from what the whole, unlimited site would give to what it gives under its plan.

An outage scales the output, and a limit caps it. Both keep the order of outcomes, so each quantile passes
through them as it is.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.plan import Kind, Pieces, Plan
from gustline.forecasting.products.columns import POTENTIAL
from gustline.forecasting.products.product import Product
from gustline.forecasting.stages.draft import Batch, Draft
from gustline.forecasting.uncertainty.distribution import Z, capped_mean
from gustline.support.arrays import Floats, Ints


def is_needed(plan: Plan, product: Product) -> bool:
    """Whether this stage has anything to do. It then needs the quantiles at `Z`."""
    return len(plan) > 0 or product.potential or product.slots > 1


def apply(draft: Draft, batch: Batch) -> Draft:
    farm, plan, slots = batch.farm, batch.site.plan, batch.product.slots
    if not is_needed(plan, batch.product):
        return draft
    moments = farm.seconds(batch.issued)
    pieces = pieces_ahead(farm, plan, batch.issued, moments, batch.steps_ahead, slots, batch.capacity)
    draft = draft[np.arange(len(draft.rows)).repeat(slots)]

    # So far the site has one size: the model's if the plan dates capacities, and else the stated one.
    scale = batch.model.schema.scale
    size_forecast = scale if plan.has(Kind.CAPACITY) else batch.capacity
    running = pieces.available / size_forecast
    limit = pieces.limit / scale

    def restricted(shares: Floats) -> Floats:
        """(rows, any) of the whole site's output, scaled by the outages and capped by the limits."""
        scaled = running[:, None] * shares[pieces.period]
        return pieces.mean(np.minimum(scaled, limit[:, None]))

    # The mean of a capped distribution is not the capped mean, so it comes from the quantiles.
    curve = draft.quantiles[pieces.period, -len(Z) :]
    mean = capped_mean(running * draft.mean[pieces.period], running[:, None] * curve, limit)

    capacity = pieces.mean(pieces.capacity)
    available = pieces.mean(pieces.available)
    capacity_factor = draft.mean * scale / size_forecast
    potential = (capacity_factor * capacity, capacity_factor * available, available)
    return replace(
        draft,
        mean=pieces.mean(mean),
        normal_mean=restricted(draft.normal_mean[:, None])[:, 0],
        extras=restricted(draft.extras),
        quantiles=restricted(draft.quantiles),
        potential=dict(zip(POTENTIAL, potential, strict=True)),
    )


def pieces_ahead(
    farm: Farm, plan: Plan, issued: Ints, moments: Ints, steps_ahead: int, slots: int, nameplate: float
) -> Pieces:
    """What the plan says of each slot after each of the grid steps `issued`, as it stood at its moment."""
    slot_seconds = farm.step // slots
    slots_ahead = steps_ahead * slots
    begins = farm.covered_from(issued + 1)
    plan = plan.between(int(begins[0]), int(begins[-1]) + slots_ahead * slot_seconds)

    # Issues between which nothing was announced or withdrawn know the same plan, and share the work.
    changes = np.unique(np.concatenate([plan.announced, plan.withdrawn]))
    versions = np.searchsorted(changes, moments, side="right")
    parts = []
    for group in np.split(np.arange(len(issued)), np.flatnonzero(np.diff(versions)) + 1):
        origin = begins[group[0]]
        first_slots = (begins[group] - origin) // slot_seconds
        edges = origin + slot_seconds * np.arange(first_slots[-1] + slots_ahead + 1)
        known = plan.between(int(edges[0]), int(edges[-1])).known_at(int(moments[group[0]]))
        slots_of_issues = first_slots[:, None] + np.arange(slots_ahead)
        parts.append(known.pieces(edges, nameplate).of_periods(slots_of_issues.ravel()))
    return Pieces.joined(parts)
