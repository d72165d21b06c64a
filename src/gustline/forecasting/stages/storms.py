"""Turbines may shut down in a forecast wind that is stronger than any in which the site was seen to run."""

from __future__ import annotations

from dataclasses import replace

from gustline.forecasting.physics.storms import with_stops
from gustline.forecasting.stages.draft import Batch, Draft


def apply(draft: Draft, batch: Batch) -> Draft:
    storm = batch.model.storm
    if storm is None:
        return draft
    chance_running, share_left = storm(draft.rows)
    expected_share = chance_running * share_left
    storm_doubt = draft.storm_doubt
    if storm.ride_through:
        storm_doubt = (1 - chance_running) / (1 - storm.ride_through)
    return replace(
        draft,
        mean=draft.mean * expected_share,
        normal_mean=draft.normal_mean * expected_share,
        curve=with_stops(draft.curve * share_left[:, None], chance_running),
        storm_doubt=storm_doubt,
    )
