"""No clock, forward or back, loses anything or reopens a gate."""

from pathlib import Path

import pandas as pd
import pytest
from operations.days import (
    DAY,
    NOW,
    SEND,
    TELL,
    add,
    edit,
    export,
    export_and_run,
    log,
    names_sent,
    run,
    sent,
    start,
    write,
)

from gustline.operations import timekeeping

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

HOURLY = f'[products.intraday]\nevery = "1h"\nhorizon = "2h"\non_delivery = {SEND}\n'


@pytest.fixture
def at(monkeypatch):
    """Runs with the computer's clock at a time, in UTC."""

    def run_at(time, **options):
        monkeypatch.setattr("gustline.farm.clock.Clock.now", lambda _: int(pd.Timestamp(time).timestamp()))
        return run(None, **options)

    return run_at


def begin(at, time=NOW, products="", **keys):
    """A live job, whose weather has no run from the future."""
    start(**{"tz": '"UTC"', "on_delivery": SEND, "method": '"power-curve"'} | keys)
    add(products)
    pd.read_csv("weather.csv").query("issue_time <= '2024-03-01'").to_csv("weather.csv", index=False)
    export(time)
    return at(time)


def kept_files():
    skipped = ("record.sqlite", "status.html", "told")
    return {
        path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.name not in skipped
    }


@pytest.mark.parametrize("wrong", ["2026-03-01T10:05", "2024-03-02T10:05", "2024-02-29T10:30", "1999-01-01"])
def test_a_clock_that_the_feeds_contradict_changes_nothing(at, wrong):
    assert begin(at, products=HOURLY, on_warning=TELL) == {}
    files, ledger = kept_files(), log()
    assert list(at(wrong)) == ["wrong-clock"] and "wrong-clock" in Path("told").read_text()
    assert kept_files() == files and log().equals(ledger)
    export("2024-03-01T11:00")
    assert at("2024-03-01T11:00") == {} and "2024-03-01T1100+0000.csv" in names_sent()


def test_dead_feeds_are_no_wrong_clock_while_the_computer_has_been_up(at, monkeypatch):
    begin(at)
    uptime = timekeeping.monotonic() + 86400
    monkeypatch.setattr(timekeeping, "monotonic", lambda: uptime)
    assert "wrong-clock" not in at("2024-03-02T10:00") and names_sent()[-1] == "2024-03-03.csv"


def test_a_clock_that_is_right_after_all_is_accepted(at):
    begin(at)
    assert "wrong-clock" not in at("2024-03-02T10:00", accept=True) | at("2024-03-02T10:15")


def test_a_gate_that_a_run_has_seen_closed_stays_closed(at):
    write("plan.csv", "start,availability\n")
    begin(at, plan='"plan.csv"')
    assert at("2024-03-01T11:15") == {}
    write("plan.csv", "start,availability\n2024-03-02,0%\n")
    assert set(at("2024-03-01T10:30")) == {"wrong-clock", "schedule-stands"} and len(sent()) == 1


def test_an_issue_that_a_fast_clock_made_early_is_made_again_in_its_time(at):
    begin(at, "2024-03-01T05:00", HOURLY)
    at("2024-03-01T08:05")
    for hour in ("06", "07", "08"):
        export(now := f"2024-03-01T{hour}:10")
        assert set(at(now)) <= {"wrong-clock"}
    ledger = log("intraday").query("state == 'sent'")
    assert ledger["made_at"].str[11:16].tolist() == ["05:00", "06:10", "07:10", "08:10"]


def test_a_live_run_needs_the_zone_of_its_readings(at):
    assert "`tz`" in begin(at, tz=None)["no-schedule"]
    add('tz = "UTC"\n')
    assert "readings go on to" in at("2024-03-01T02:00")["wrong-clock"] and not sent()
    edit("UTC", "Asia/Shanghai")
    assert at("2024-03-01T02:00") == {} and pd.read_csv(sent()[0])["time"][0] == "2024-03-02T00:00:00+08:00"


def test_a_zone_that_puts_readings_in_the_future_cannot_be_accepted(at):
    begin(at)
    edit("UTC", "Pacific/Honolulu")
    assert "readings go on to" in at("2024-03-01T10:10", accept=True)["bad-farm-file"] and len(sent()) == 1


def test_a_replay_sends_only_when_asked_and_never_after_the_gate(gustline):
    start(on_delivery=SEND)
    export()
    status, _, said = gustline(f"run farm.toml --now {NOW}")
    assert status == 0 and "--send" in said and not sent() and Path(f"schedules/day-ahead/{DAY}.csv").exists()
    assert "--revise day-ahead" in run("2024-03-01T22:00")["missed-issue"] and not sent()
    assert "after its deadline" in export_and_run("2024-03-02T22:00")["missed-issue"] and not sent()
    assert list(run("2034-03-02T10:00")) == ["wrong-clock"] and not sent()
    assert gustline("run farm.toml --send --now 2024-03-03T10:00")[0] == 3 and names_sent() == [
        "2024-03-04.csv"
    ]


def test_a_rehearsal_of_the_future_closes_no_gate(at):
    begin(at, "2024-03-01T09:00")
    run("2024-03-02T12:00", send=False)
    export()
    assert at(NOW) == {} and names_sent() == [f"{DAY}.csv"] * 2
