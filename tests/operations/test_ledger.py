"""What went out is the truth: for the log, the costs, the page and `score`."""

import io
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from operations.days import (
    DAY,
    NOW,
    POWER,
    SEND,
    add,
    edit,
    export,
    export_and_run,
    log,
    names_sent,
    near,
    page,
    run,
    schedule,
    sent,
    shares,
    start,
    write,
)

from gustline.operations.ledger import store

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

PLAN = "start,end,site,availability\n"
REVISION = """{% set name = station ~ start.strftime('_%d.txt') %}
{{ revision }} {{ rows | map(attribute='value') | sum }}"""


def begin(**keys):
    start(
        **{
            "rule": '"rule.toml"',
            "plan": '"plan.csv"',
            "on_delivery": SEND,
            "method": '"power-curve"',
            "refit": '"never"',
        }
        | keys
    )
    write("rule.toml", 'currency = "EUR"\nshortfall = 45\nsurplus = 15\n')
    write("plan.csv", PLAN)


def by_hand(path, site="farm", power=POWER):
    """The cost of a file that was sent, under the first rule."""
    rows = pd.read_csv(path, parse_dates=["time"]).query("site == @site")
    error = power[rows["time"]].to_numpy() - rows["nomination"].to_numpy()
    return pytest.approx(45 * (-error).clip(0).sum() + 15 * error.clip(0).sum())


def costs():
    return (
        log("day-ahead")
        .dropna(subset="cost")
        .set_index("start")
        .rename(index=lambda start: start[5:10])["cost"]
    )


def scored(gustline, folder="day-ahead", site="farm", product="day-ahead"):
    """The cost of each month, as `score` gives it."""
    status, _, said = gustline(
        f"score schedules/{folder} --actual scada.csv --capacity 100MW --rule rule.toml --out s"
    )
    assert status == 0, said
    table = pd.read_csv("s/rule_scores.csv").query("site == @site and product == @product")
    return table.query("submitted == 'nomination' and period == 'month'").set_index("date")["cost"].to_dict()


def test_the_cost_is_of_the_version_that_the_grid_holds(gustline):
    begin()
    export_and_run("2024-03-01T08:00")
    write("down", "")
    write("plan.csv", PLAN + "2024-03-02,2024-03-03,,0%\n")
    assert "Revision 1, of 2024-03-01 08:00, stands" in export_and_run("2024-03-01T10:45")["delivery-failed"]
    assert re.search(
        r"was sent at 08:00 \(revision 1, 1,\d+ MWh\).* 10:45 \(revision 2, 0 MWh\) failed", page()
    )
    assert Path(f"schedules/day-ahead/{DAY}.csv").read_bytes() == sent()[0].read_bytes()

    write("plan.csv", PLAN)
    export_and_run("2024-03-02T10:00")  # which never goes out
    export_and_run("2024-03-04T10:00")
    assert log()["state"].tolist() == ["sent", "failed", "failed", "failed"] and costs().to_dict() == {
        "03-02": by_hand(sent()[0])
    }
    assert scored(gustline) == {"2024-03": by_hand(sent()[0])} and f"{costs().sum():,.0f}" in page()
    assert "1 went out, 1 without their last version, 1 never went out, 1 never made" in page()


def test_a_later_rule_or_site_leaves_the_past_alone_and_months_are_the_calendars(gustline):
    begin(sites='["A", "B"]', total="true")
    for day in ("02-27", "02-28", "02-29", "03-01"):
        export_and_run(f"2024-{day}T10:00", sites="AB")
    before = costs()
    assert before["02-28"] == by_hand(sent()[0], "total", 2 * POWER)
    months = {"2024-02": pytest.approx(before[:"02-29"].sum()), "2024-03": pytest.approx(before["03-01"])}
    export(sites="ABC")
    assert scored(gustline, site="total") == months

    write("rule.toml", 'currency = "DKK"\nshortfall = 335\nsurplus = 112\n')
    edit('"B"]', '"B", "C"]')
    add('retired = ["A"]\n')
    export_and_run("2024-03-02T10:00", sites="ABC", accept=True)
    export_and_run("2024-03-04T00:00", sites="ABC")
    ledger = log().dropna(subset="cost")
    assert ledger["currency"].tolist() == ["EUR"] * 4 + ["DKK"] and ledger["sites"].iloc[-2:].tolist() == [
        "A=100MW,B=100MW",
        "B=100MW,C=100MW",
    ]
    assert costs()[:"02-29"].equals(before[:"02-29"]) and costs()["03-02"] == by_hand(
        sent()[3], "total", 2 * POWER
    )
    march, february = (costs()[days].sum() for days in (["03-01", "03-02"], ["02-28", "02-29"]))
    assert f"March 2024 3 2024-03-03 {march:,.0f} {costs()['03-03']:,.0f}" in page()
    assert f"February 2024 2 2024-02-29 {february:,.0f} –" in page()


def test_a_corrected_reading_rescores_its_day_however_late():
    begin(keep='"7d"')
    export_and_run("2024-02-05T10:00")
    export_and_run("2024-02-07T10:00")
    for day in (19, 20):
        export_and_run(f"2024-03-{day}T10:00", hours=72)
    assert costs()["02-06"] == by_hand(sent()[0])
    corrected = POWER.copy()
    corrected["2024-02-06 05:00":"2024-02-06 08:00"] *= 0.8
    write("scada.csv", corrected["2024-02-06"].to_csv())
    run("2024-03-20T10:15")
    assert costs()["02-06"] == by_hand(sent()[0], power=corrected) != by_hand(sent()[0]).expected


def test_frozen_readings_are_neither_scored_nor_shown_as_fresh_and_a_total_says_where_it_ends(gustline):
    begin(sites='["A", "B"]', total="true")
    for day in (1, 2):
        export_and_run(f"2024-03-0{day}T10:00", sites="AB")
    rows = pd.concat(POWER[:"2024-03-03 23:00"].reset_index().assign(site=site) for site in "AB")
    rows.loc[(rows["site"] == "B") & (rows["time"] >= "2024-03-02 23:00"), "power_mw"] = 21.5
    rows.to_csv("scada.csv", index=False)
    assert "frozen-readings" in run("2024-03-04T00:00")
    assert list(costs().index) == ["03-02"] and scored(gustline, site="total") == {
        "2024-03": pytest.approx(costs().sum())
    }
    assert (
        "Readings: B 25h 2024-03-02 23:00" in page() and "The total is scored only up to 2024-03-02" in page()
    )


def test_each_period_of_a_rolling_product_is_charged_once(gustline):
    begin(on_delivery=None)
    add('[products.intraday]\nevery = "1h"\nhorizon = "3h"\nrule = "rule.toml"\n')
    for hour in (1, 2, 4, 9):
        export_and_run(f"2024-03-01T0{hour}:00")
    ledger = log("intraday")
    assert ledger["cost"].notna().tolist() == [True, True, True, False]
    assert scored(gustline, "intraday", product="latest") == {"2024-03": pytest.approx(ledger["cost"].sum())}


def test_a_site_whose_file_was_not_taken_is_charged_by_its_earlier_one(gustline):
    begin(sites='["A", "B"]', template='"blocks"', period='"15min"')
    export_and_run("2024-03-01T08:00", sites="AB")
    first = schedule()
    write("plan.csv", PLAN + "2024-03-02,2024-03-03,A,50%\n2024-03-02,2024-03-03,B,50%\n")
    write("down", "B_")
    assert "for B_20240302" in run()["delivery-failed"] and "failed to go out, except for A" in page()
    assert (
        schedule().query("site == 'B'")["forecast"].tolist()
        == first.query("site == 'B'")["forecast"].tolist()
    )
    assert schedule().query("site == 'A'")["forecast"].max() <= 50
    write("plan.csv", PLAN)
    export_and_run("2024-03-03T00:00", sites="AB")
    expected = [scored(gustline, site=site)["2024-03"] for site in "BA"]
    assert log()["cost"][:2].tolist() == pytest.approx(expected) and log()["state"][:2].tolist() == [
        "sent",
        "failed",
    ]


def test_what_is_due_and_not_sent_is_a_warning_until_it_is_sent_or_over():
    begin(template='"mine.j2"')
    write("mine.j2", "{{ oops }}")
    assert "schedule-held" in export_and_run("2024-03-01T10:45")
    write("mine.j2", REVISION)
    for now in ("2024-03-01T11:15", "2024-03-02T10:00"):
        assert "for 2024-03-02 is held" in export_and_run(now)["schedule-held"]
        assert "No warnings" not in page() and "1 never went out" in page()
    assert export_and_run("2024-03-03T00:00") == {} and "farm_02.txt" not in names_sent()


def test_a_revision_after_the_gate_and_one_of_the_day_that_is_under_way():
    begin()
    export_and_run()
    write("plan.csv", PLAN + "2024-03-02 18:00,2024-03-03,,50%\n")
    assert "--revise day-ahead" in export_and_run("2024-03-01T15:00")["schedule-stands"] and len(sent()) == 1
    assert run("2024-03-01T15:00", revise="day-ahead") == {} == run("2024-03-01T15:15")
    assert len(sent()) == 2 and near(shares(), [1] * 18 + [0.5] * 6)

    before = schedule()
    write("plan.csv", PLAN + "2024-03-02 01:00,2024-03-03,,0%\n")
    export("2024-03-02T02:30")
    assert "schedule-stands" not in run("2024-03-02T02:30", revise="day-ahead")
    assert schedule()[:3].equals(before[:3]) and not schedule()["nomination"][3:].any()
    assert log()["state"].tolist() == ["replaced", "replaced", "sent", "sent"]
    assert sorted(names_sent()[2:]) == [f"{DAY}.csv", "2024-03-03.csv"]


def test_score_gives_the_ledgers_cost_of_a_day_that_was_revised(gustline):
    start(rule='"korea"', on_delivery=SEND)
    export_and_run()
    export_and_run("2024-03-02T10:00")
    run("2024-03-02T10:10", revise="day-ahead")
    export_and_run("2024-03-04T02:00", power=POWER.where(POWER.index < "2024-03-02T12:00", POWER / 2))
    said = gustline(
        "score schedules/day-ahead --actual scada.csv --capacity 100MW --tz UTC --rule korea --out s"
    )
    assert f"the nomination cost {log()['cost'].sum():,.0f} KRW" in said[1]


def test_a_rolling_issue_is_revised_within_its_turn():
    begin(on_delivery=None)
    add(
        '[products.intraday]\nevery = "6h"\nhorizon = "6h"\ntemplate = "blocks"\nperiod = "15min"\n'
        f"on_delivery = {SEND}\n"
    )
    export_and_run("2024-03-01T06:00")
    write("plan.csv", PLAN + "2024-03-01 07:00,2024-03-02,,50%\n")
    export("2024-03-01T07:50")
    run("2024-03-01T07:50", revise="intraday")
    first, second = map(pd.read_csv, sent())
    assert second[:8].equals(first[:8]) and second["AvC (MW)"][8:].tolist() == [50] * 16


@pytest.mark.parametrize("fault", ["locked", "damaged", "gone"])
def test_revisions_rise_and_nothing_goes_twice_whatever_happens_to_the_record(monkeypatch, fault):
    monkeypatch.setattr(store, "_WAIT_SECONDS", 0.01)
    begin(template='"mine.j2"')
    write("mine.j2", REVISION)
    add(f'[products.intraday]\nevery = "1d"\nhorizon = "2h"\non_delivery = {SEND}\n')

    def run_with_an_outage(hour):
        write("plan.csv", PLAN + f"2024-03-02,2024-03-02 0{hour}:00,,0%\n")
        return export_and_run(f"2024-03-01T0{hour}:00")

    for hour in (1, 2):
        run_with_an_outage(hour)
    with closing(sqlite3.connect("record.sqlite", isolation_level=None)) as other:
        if fault == "locked":
            other.execute("BEGIN")
            other.execute("SELECT count(*) FROM forecasts").fetchone()
        elif fault == "damaged":
            write("record.sqlite", "junk" * 4096)
        else:
            Path("record.sqlite").unlink()
        assert [list(run_with_an_outage(hour)) for hour in (3, 4)] == [
            [] if fault == "gone" else ["not-kept"]
        ] * 2
    if fault == "damaged":
        Path("record.sqlite").unlink()
    assert run_with_an_outage(5) == {} and names_sent().count("2024-03-01T0000.csv") == 1
    assert [path.read_text().split()[0] for path in sent() if path.suffix == ".txt"] == list("12345")
    assert log("day-ahead")["revision"].tolist()[-4:] == [2, 3, 4, 5]


def test_a_dry_run_changes_nothing_and_shows_what_differs(gustline):
    def files():
        return {
            path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path().rglob("*") if path.is_file()
        }

    begin(on_warning='"echo x >> told"')
    export()
    before = files()
    assert (
        "Would send revision 1" in gustline(f"run farm.toml --dry-run --now {NOW}")[1] and files() == before
    )
    run()
    assert "Nothing would go" in gustline(f"run farm.toml --dry-run --now {NOW}")[1]
    write("plan.csv", PLAN + "2024-03-02 06:00,2024-03-02 08:00,,0%\n")
    edit("100MW", "900MW")
    before = files()
    status, shown, said = gustline(f"run farm.toml --dry-run --send --now {NOW}")
    assert status == 3 and "change-waits" in said and "in 2 of 24 periods" in shown
    assert re.search(r"2024-03-02 07:00 +(\S+) +0\.000 +-\1", shown)
    assert (
        'were "farm=100MW"' in gustline(f"run farm.toml --dry-run --accept --now {NOW}")[1]
        and files() == before
    )


def test_the_log_by_product_and_day(gustline):
    begin()
    add('[products.outlook]\ngate = "11:00"\ndays = 2\n')
    for day in (1, 2, 3):
        export_and_run(f"2024-03-0{day}T10:00")
    status, text, said = gustline("log farm.toml --product day-ahead --from 2024-03-02 --to 2024-03-02")
    [row] = pd.read_csv(io.StringIO(text)).to_dict("records")
    assert status == 0 and list(row)[:9] == [
        "product",
        "start",
        "revision",
        "made_at",
        "state",
        "sent_at",
        "energy",
        "cost",
        "currency",
    ]
    assert (row["start"], row["sent_at"], row["cost"]) == (
        f"{DAY}T00:00:00",
        "2024-03-01T10:00:00",
        by_hand(sent()[0]),
    )
    assert (
        row["energy"] == pytest.approx(schedule()["nomination"].sum()) and f"{row['cost']:,.2f} EUR" in said
    )
    assert f"Energy nominated for 2024-03-04 {schedule('2024-03-04')['nomination'].sum():,.0f} MWh" in page()

    edit('"power-curve"', "power-curve")  # a broken farm file hides no ledger
    assert gustline("log farm.toml --out log.xlsx")[0] == 0 and len(pd.read_excel("log.xlsx")) == 6
    for wrong, remedy in (
        ("--product outlok", "outlook"),
        ("--from 3rd", "2024-05-03"),
        ("--out farm.toml", "another name"),
    ):
        status, _, said = gustline(f"log farm.toml {wrong}")
        assert status == 2 and remedy in said


def test_before_a_product_opens_the_page_shows_the_issue_in_force_and_the_next():
    begin(opens='"09:00"')
    export_and_run()
    export_and_run("2024-03-02T08:00")
    assert f"The schedule for {DAY} was sent at 2024-03-01 10:00" in page()
    assert "2024-03-03 is due from 09:00 until 11:00" in page() and f"Download {DAY}.csv" in page()


def test_forecast_and_inspect_take_the_farm_file(gustline):
    begin(sites='["A", "B"]', total="true")
    add('[products.intraday]\nevery = "1h"\nhorizon = "3h"\n')
    export_and_run("2024-02-29T10:00", sites="AB")
    export_and_run(sites="ABC", hours=30)
    for product, name in (("day-ahead", DAY), ("intraday", "2024-03-01T1000")):
        status, text, said = gustline(f"forecast farm.toml --product {product}")
        assert (
            status == 0
            and text == Path(f"schedules/{product}/{name}.csv").read_text()
            and "unknown-site" in said
        )
    other = pd.read_csv(
        io.StringIO(gustline("forecast farm.toml --method linear --horizon 2h --period 30min")[1])
    )
    assert other["site"].tolist() == ["A"] * 4 + ["B"] * 4 + ["total"] * 4
    status, text, _ = gustline("inspect farm.toml")
    assert status == 0 and "Sites     2" in text and "2024-01-25T00:00:00 to" in text
