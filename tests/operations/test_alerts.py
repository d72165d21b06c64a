from contextlib import closing

import pytest

from gustline.forecasting.checks.feed_warnings import STALE_READINGS
from gustline.operations.alerts import Alerts
from gustline.operations.ledger.store import Store

SITES = ["A, east", *"BCDEFG"]


@pytest.fixture
def standing(tmp_path):
    """Records a run in which some sites' readings are stale, and gives the subjects that then stand."""
    with closing(Store(tmp_path / "record.sqlite")) as store:

        def after(sites):
            alerts = Alerts()
            alerts.sites = SITES
            alerts.add(*(STALE_READINGS("No reading.", site=site) for site in sites))
            alerts.record(store, 0, complete=True)
            return {row["subject"] for row in store.run("SELECT * FROM warnings WHERE cleared IS NULL")}

        yield after


def test_a_sixth_failing_site_is_recorded_and_clears_no_other(standing):
    assert standing(SITES[1:6]) == set(SITES[1:6])
    assert standing(SITES[:6]) == set(SITES[:6])
    assert standing(SITES[2:]) == set(SITES[2:])


def test_a_fault_that_spreads_to_every_site_has_not_cleared(standing):
    standing(["B"])
    assert standing(SITES) == {"B", ""}
    assert standing([]) == set()
