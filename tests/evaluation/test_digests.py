from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from farms import read, tables

from gustline.evaluation.backtesting.digests import task_digests
from gustline.farm.farm import Farm
from gustline.farm.site import Site
from gustline.support.diagnostics import note


@pytest.fixture(scope="module")
def farm():
    return read(*tables())


def count_distinct(*farms):
    return len(set(task_digests(farms)))


def test_the_same_data_has_the_same_digest_whatever_its_name_and_notes(farm):
    renamed = replace(farm, source="copy.csv", diagnostics=(note("rows-left-out", "left out a row."),))
    assert count_distinct(farm, read(*tables()), renamed) == 1


def test_options_and_the_runs_issue_times_count(farm):
    [site] = farm.sites
    earlier = {source: replace(runs, issued=runs.issued - 1) for source, runs in site.runs.items()}
    changed = [
        replace(farm, options=replace(farm.options, power_curve="3:0,12:50")),
        replace(farm, options=replace(farm.options, stamps="end")),
        replace(farm, sites=(replace(site, runs=earlier),)),
    ]
    assert count_distinct(farm, *changed) == 4


def test_a_new_field_counts_even_where_its_repr_hides_the_change(farm):
    @dataclass(frozen=True, repr=False)
    class LaterFarm(Farm):
        outages: object = None

    @dataclass(frozen=True)
    class LaterSite(Site):
        outages: object = None

    zeros = pd.Series(np.zeros(1000))
    outages = [zeros, zeros.mask(zeros.index == 500, 1)]
    farms = [LaterFarm(**vars(farm), outages=each) for each in outages]
    farms += [replace(farm, sites=(LaterSite(**vars(farm.sites[0]), outages=each),)) for each in outages]
    assert count_distinct(*farms) == 4
