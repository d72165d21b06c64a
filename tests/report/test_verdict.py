from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gustline as gl
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import findings, verdict


def staged(result, nrmse, intervals=None, **own):
    """`result` with chosen errors, confidence intervals for auto's differences, and other scores of auto."""
    scores = result.scores.assign(nrmse=result.scores["method"].map(nrmse), npinball=0.02)
    scores = scores[scores["nrmse"].notna()].assign(coverage_80=0.8, coverage_90=0.9)
    for column, value in own.items():
        scores.loc[scores["method"] == "auto", column] = value
    rows = []
    for other in [name for name in nrmse if name != "auto"]:
        gap = nrmse["auto"] - nrmse[other]
        low, high = (intervals or {}).get(other, (gap - 0.01, gap + 0.01))
        word = (
            "too short"
            if np.isnan(low)
            else "better"
            if high < 0
            else "worse"
            if low > 0
            else "indistinguishable"
        )
        rows.append(("auto", other, "nrmse", gap, low, high, word))
    context = replace(result._context, compared=[name for name in result._context.compared if name in nrmse])
    differences = pd.DataFrame(rows, columns=result.differences.columns)
    return replace(result, scores=scores, differences=differences, _context=context)


def test_a_clear_win(result):
    assert findings(Scorecard(staged(result, {"auto": 0.1, "persistence": 0.2, "vendor": 0.125}))) == [
        "auto had the lowest error: an RMSE of 10.0% of capacity, up to 24h ahead.",
        "Its error was 50% below that of persistence (10.0 points, 95% confidence interval 9.0 to 11.0).",
        "Its error was 20% below that of vendor (2.5 points, 95% confidence interval 1.5 to 3.5).",
        'Runs of "weather" were taken to arrive 8h after they were issued; if they come later, '
        "real forecasts will do worse.",
        "The bands held their promise: the 80% band covered 80.0% and the 90% band covered 90.0% "
        "of the readings.",
    ]


def test_a_loss_comes_first(result):
    sentences = findings(Scorecard(staged(result, {"auto": 0.15, "persistence": 0.2, "vendor": 0.1})))
    assert sentences[0].startswith("vendor had a lower error than auto, whose RMSE was 15.0% of capacity")
    assert sentences[2].startswith("auto's error was 50% above that of vendor (5.0 points")


def test_a_close_baseline_is_named(result):
    sentences = findings(Scorecard(staged(result, {"auto": 0.1, "persistence": 0.2, "power-curve": 0.102})))
    assert sentences[2] == (
        "It cannot be told apart from power-curve: its error was 2.0% below "
        "(0.20 points, 95% confidence interval −0.80 to 1.20)."
    )


def test_a_short_test_claims_no_interval(result):
    text = " ".join(
        findings(
            Scorecard(staged(result, {"auto": 0.1, "persistence": 0.2}, {"persistence": (np.nan, np.nan)}))
        )
    )
    assert "too short" in text
    assert "interval" not in text and "nan" not in text


@pytest.mark.parametrize(
    ("coverage", "words"),
    [(0.77, "held their promise"), (0.76, "were too narrow"), (0.84, "were wider than needed")],
)
def test_bands_hold_within_three_points(result, coverage, words):
    assert (
        words
        in findings(Scorecard(staged(result, {"auto": 0.1, "persistence": 0.2}, coverage_80=coverage)))[-1]
    )


def test_a_band_that_fails_at_some_leads_only(result):
    held = staged(result, {"auto": 0.1, "persistence": 0.2})
    held.scores.loc[held.scores["lead_hours"] > 18, "coverage_90"] = 0.7
    assert findings(Scorecard(held))[-1].endswith("though, the 90% band covered only 70%.")


def test_worse_quantiles_are_not_hidden(result):
    sentences = findings(Scorecard(staged(result, {"auto": 0.1, "persistence": 0.2}, npinball=0.025)))
    assert "The quantiles of persistence scored better, with 20% less pinball loss." in sentences


def test_weather_without_issue_times_is_a_caution(result, tables):
    assert "issue times" not in " ".join(findings(Scorecard(result)))
    farm = gl.read(tables[0], target="power_mw", known="wind_speed")
    assert (
        "no issue times"
        in findings(Scorecard(gl.backtest(farm, "power-curve", "2h", refit=None, jobs=1)))[-1]
    )


def test_pooled_leads_equal_scores_from_the_rows(result):
    rows = result.forecasts.query("method == 'auto'").dropna(subset="actual")
    late = rows[rows["time"] - rows["issue_time"] > pd.Timedelta("12h")]
    pooled = Scorecard(result).by_lead("auto", 2).iloc[1]
    assert pooled["nrmse"] == pytest.approx(np.sqrt(np.mean((late["forecast"] - late["actual"]) ** 2)) / 50)
    assert pooled["coverage_80"] == pytest.approx(late["actual"].between(late["q0.1"], late["q0.9"]).mean())


def test_a_compared_column_without_values_in_the_test_is_named(tables):
    scada = tables[0].assign(vendor=tables[0]["vendor"].head(500))
    result = gl.backtest(
        gl.read(scada, target="power_mw"), "persistence", "2h", compare="vendor", refit=None, jobs=1
    )
    assert findings(Scorecard(result))[-1] == "The test holds no values of vendor to compare with."


@pytest.mark.parametrize(
    ("errors", "sentence"),
    [
        ({"persistence": 0.2, "power-curve": 0.15}, "auto had 50% less error than persistence"),
        ({"persistence": 0.2, "vendor": 0.125}, "auto had 20% less error than vendor"),
        ({"persistence": 0.2, "vendor": 0.102}, "auto was about as accurate as vendor"),
        (
            {"persistence": 0.2, "power-curve": 0.08, "vendor": 0.125},
            "auto had 25% more error than power-curve",
        ),
    ],
)
def test_the_one_sentence_names_the_forecast_to_beat(result, errors, sentence):
    assert verdict(Scorecard(staged(result, {"auto": 0.1} | errors))) == f"{sentence}, and its bands held."


def test_the_one_sentence_hides_neither_narrow_bands_nor_a_caution(result):
    errors = {"auto": 0.1, "persistence": 0.2}
    assert verdict(Scorecard(staged(result, errors, coverage_80=0.7))).endswith("its bands were too narrow.")
    assert "cautions" in verdict(Scorecard(staged(result, errors, {"persistence": (np.nan, np.nan)})))
