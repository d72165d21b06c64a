from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.report.forecast import forecast_page
from gustline.report.page import render_page
from gustline.report.wording import number
from gustline.support.document import Document
from gustline.weather.open_meteo.models import credit

ASKED = {"issue_time": "2024-01-15T11:00", "day": "tomorrow", "period": "2h", "energy": True}


@pytest.fixture(scope="module")
def fitted():
    farm = read(*tables(days=16))
    return gl.Forecaster("power-curve", "49h", jobs=1).fit(farm), farm


def test_a_schedules_report_is_in_its_periods_and_unit(fitted):
    model, farm = fitted
    table = model.predict(farm, **ASKED)
    page = forecast_page(table, model, farm)
    assert (
        f"on 2024-01-16 in 12 periods of 2h from 00:00 comes to {number(table['forecast'].sum())} MWh"
        in page.opening
    )
    assert page.sections[0].title == "The schedule for 2024-01-16"
    assert page.tables["totals"]["q0.9"].item() == table.attrs["totals"]["farm"]["q0.9"]
    assert "issued at 11:00" in page.subtitle and "RMSE (MWh)" in page.tables["ranking"]
    chart = page.sections[0].blocks[0]
    assert chart.y_label == "Energy per 2h (MWh)"
    readings = tables(days=16)[0].set_index("time")[POWER].clip(lower=0).resample("2h").sum(min_count=2)
    np.testing.assert_allclose(chart.lines[1].y, readings[chart.lines[1].x], atol=1e-6)


def test_other_schedules_say_what_was_tested(fitted):
    model, farm = fitted
    page = forecast_page(model.predict(farm, period="15min", horizon="3h"), model, farm)
    assert "up to 3h ahead" in render_page(page) and "not of these periods" in page.verdict


def test_warnings_come_first_and_credits_have_links(fitted):
    model, farm = fitted
    table = model.predict(farm)
    table.attrs["warnings"] = [{"code": "frozen", "message": "The <meter> froze."}]
    farm = replace(farm, weather=(replace(farm.weather[0], credit=credit("gfs") + " <b>"),))
    page = render_page(forecast_page(table, model, farm, test=False))
    assert 0 < page.index("The &lt;meter&gt; froze.") < page.index("Expected output")
    assert 'href="https://open-meteo.com/"' in page and "times. &lt;b&gt;" in page
    assert 'href="https://creativecommons.org/licenses/by/4.0/"' in page
    assert "Warning." not in render_page(Document("A", "B", []))


@pytest.mark.parametrize("asked", [{}, ASKED])
def test_a_farm_without_readings_has_a_report_and_a_plot(fitted, asked):
    model, farm = fitted
    table = model.predict(farm, **asked)
    bare = replace(farm, sites=(replace(farm.sites[0], readings=np.full(len(farm), np.nan)),))
    assert "no readings to test" in render_page(forecast_page(table, model, bare))
    assert [("measured" in [t.name for t in gl.plot(table, each).data]) for each in (farm, bare)] == [
        True,
        False,
    ]


def test_a_fleets_plot_has_a_menu_with_the_total_first():
    farm = read(tables(days=8, sites=2)[0])
    table = gl.Forecaster("persistence", "4h", jobs=1).fit(farm).predict(farm, period="2h", total=True)
    figure = gl.plot(table)
    assert figure.layout.yaxis.title.text == "Mean power per 2h (MW)"
    buttons = figure.layout.updatemenus[0].buttons
    assert [button.label for button in buttons] == ["total", "farm-1", "farm-2"]
    assert [trace.visible for trace in figure.data] == buttons[0].args[0]["visible"]
    for button in buttons:
        shown = [trace for trace, on in zip(figure.data, button.args[0]["visible"], strict=True) if on]
        assert shown[-1].y == pytest.approx(
            table["forecast"][table["site"] == button.label].tolist(), rel=1e-6
        )
    for wrong, message in ((pd.concat([table] * 2), "several"), (farm, "what predict returns")):
        with pytest.raises(gl.InputError, match=message):
            gl.plot(wrong)
