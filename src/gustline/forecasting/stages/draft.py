"""What the stages are given, and the forecast that they pass from one to the next."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from gustline.barrier import AsOf, Feed
from gustline.farm.farm import Farm
from gustline.farm.site import Site
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.products.product import Product
from gustline.forecasting.uncertainty.adaptation import Checks
from gustline.forecasting.uncertainty.distribution import HALF_WIDTHS, Distribution, Z, interpolate_rows
from gustline.support.arrays import Floats, Ints

BY_METHOD, BY_NONE = 0, -1  # places in a model's chain; the fallbacks follow the method


class Cause(IntEnum):
    """Why a forecast is lower than in normal running, though the plan does not say so."""

    NONE = 0
    LOW_OUTPUT = 1
    FROST = 2
    CEILING = 3


@dataclass(frozen=True)
class Batch:
    """Some issues of one site's forecast, which all see the same past."""

    model: SiteModel
    farm: Farm
    site: Site  # its plan still says when each row was announced
    feed: Feed
    product: Product
    issued: Ints  # the grid step of each issue's last reading
    steps_ahead: int
    scores: Floats  # the normal scores of the quantiles that are wanted: the product's, and perhaps `Z`
    rows: AsOf  # one for each issue and step ahead
    replayed: AsOf  # recent forecasts, which are made again to see how their bands held
    checks: Checks  # how the bands of the forecasts before those held

    @property
    def capacity(self) -> float:
        return self.site.capacity or self.model.schema.scale


@dataclass(frozen=True)
class Draft:
    """A forecast in the making. Output is a share of the model's scale.

    Until the stage `bands`, each array has the batch's rows and then the replayed ones, since one pass of the
    method serves both. The stage `plan` then cuts each row into the product's slots.
    """

    rows: AsOf
    served_by: Ints  # the place in the chain of the model that forecast the row
    mean: Floats
    method_mean: Floats  # what that model expects, from the weather and the recent readings together
    normal_mean: Floats  # the mean of a site that runs normally
    cause: Ints  # the `Cause` of the difference
    upper_bound: Floats
    extras: Floats  # (rows, the method's own columns)
    curve: Floats  # (rows, Z): the calibrated quantiles
    widths: Floats  # (rows, HALF_WIDTHS): the bands' half-widths on that curve, in normal scores
    shift: Floats  # their centre, in normal scores
    storm_doubt: Floats  # from 0 to 1: how far the bands rest on what is assumed about storms
    # The stage `bands` adds these two, and `plan` the third.
    quantiles: Floats  # (rows, the batch's scores)
    new_checks: Checks | None = None  # the replayed forecasts, set against their outcomes
    potential: dict[str, Floats] | None = None  # the columns of `POTENTIAL`, in the target's unit

    @classmethod
    def blank(cls, batch: Batch) -> Draft:
        rows = batch.rows.joined(batch.replayed)
        size = len(rows)
        return cls(
            rows=rows,
            served_by=np.full(size, BY_NONE),
            mean=np.zeros(size),
            method_mean=np.zeros(size),
            normal_mean=np.zeros(size),
            cause=np.full(size, Cause.NONE),
            upper_bound=batch.feed.ceiling(rows.issued),
            extras=np.full((size, len(batch.model.method.extra_columns)), np.nan),
            curve=np.zeros((size, len(Z))),
            widths=np.zeros((size, len(HALF_WIDTHS))),
            shift=np.zeros(size),
            storm_doubt=np.zeros(size),
            quantiles=np.zeros((size, 0)),
        )

    def __getitem__(self, chosen: slice | np.ndarray) -> Draft:
        arrays: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | AsOf):
                arrays[name] = value[chosen]
        return replace(self, **arrays)

    def mean_by_slot(self, batch: Batch) -> Floats:
        """The mean of the batch's own rows, with a value for each slot, at any stage."""
        if self.potential is not None:
            return self.mean
        return self.mean[: len(batch.rows)].repeat(batch.product.slots)

    def quantiles_at(self, scores: Floats) -> Floats:
        """The quantiles of the whole, unlimited site. The normal `scores` are one row, or one for each."""
        scores = np.broadcast_to(scores, (len(self.mean), scores.shape[-1]))
        widths = interpolate_rows(np.abs(scores), HALF_WIDTHS, self.widths)
        adapted_scores = np.sign(scores) * widths + self.shift[:, None]
        return Distribution(curve=self.curve, ceiling=self.upper_bound).at(adapted_scores)
