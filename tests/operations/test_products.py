"""A farm file with further products, as its operator uses it."""

import json
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from farms import tables
from operations.days import (
    DAY,
    NOW,
    SEND,
    SENDING,
    add,
    edit,
    export,
    export_and_run,
    names_sent,
    page,
    run,
    start,
    write,
)

import gustline as gl
from gustline.operations import farm_file, job

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

INTRADAY = '[products.intraday]\nevery = "15min"\nhorizon = "4h"\nperiod = "15min"\n'
OUTLOOK = '[products.outlook]\ngate = "10:30"\ndays = 3\nperiod = "15min"\n'
DELIVERED = f"on_delivery = {SEND}\n"


def issue(label):
    return pd.read_csv(f"schedules/intraday/2024-03-01T{label}.csv")


def test_a_rolling_issue_is_kept_as_issued_and_a_missed_one_is_recorded(record):
    start()
    add(INTRADAY)
    assert export_and_run("2024-03-01T10:07") == {}
    first = issue("1000")
    assert len(first) == 16 and first["time"][0] == first["issue_time"][0] == "2024-03-01T10:00:00"
    write("plan.csv", "start,availability\n2024-03-01 12:00,0%\n")
    edit("method", 'plan = "plan.csv"\nmethod')
    assert run("2024-03-01T10:14") == {} and issue("1000").equals(first)
    said = run("2024-03-01T11:00")
    assert "2024-03-01T1015 and 2 later ones were never written" in said["missed-issue"]
    assert issue("1100")["forecast"][4:].eq(0).all() and run("2024-03-01T11:15") == {}
    assert record("SELECT count(*) FROM missed WHERE product = 'intraday'") == [(3,)]
    assert "3 written, 3 never made" in page()

    edit('every = "15min"', 'every = "5min"')  # its new times count from now on
    assert run("2024-03-01T11:30") == {}
    assert "for 2024-03-03 was never written" in export_and_run("2024-03-03T10:00")["missed-issue"]


def test_a_file_is_sent_until_it_is_taken_and_again_only_if_it_changes():
    start()
    add(OUTLOOK + 'opens = "10:00"\nrule = "india"\ntemplate = "blocks"\n' + DELIVERED)
    assert export_and_run("2024-03-01T09:50") == {} and not Path("schedules/outlook").exists()
    write("down", "")
    assert "status 7" in export_and_run()["delivery-failed"]
    Path("down").unlink()
    assert run("2024-03-01T10:05") == {} == run("2024-03-01T10:10")
    assert names_sent() == ["farm_20240302_blocks.csv"]
    ours, theirs = (pd.read_csv(f"schedules/outlook/{name}") for name in (f"{DAY}.csv", names_sent()[0]))
    assert len(ours) == 288 and "available" not in ours
    assert theirs["Schedule (MW)"].tolist() == pytest.approx(ours["nomination"].tolist(), abs=0.0051)

    write("plan.csv", "start,availability\n2024-03-04,50%\n")
    edit("method", 'plan = "plan.csv"\nmethod')
    assert run("2024-03-01T10:15") == {} and len(names_sent()) == 2
    write("plan.csv", "start,availability\n2024-03-04,20%\n")
    write("down", "")
    assert list(run("2024-03-01T10:30")) == ["delivery-failed"]
    Path("down").unlink()
    assert "deadline has passed" in run("2024-03-01T10:31")["delivery-failed"] and len(names_sent()) == 2
    write("plan.csv", "start,availability\n")
    assert "outlook schedule from 2024-03-02 does not have" in run("2024-03-01T10:45")["schedule-stands"]
    assert "Revision 2, of 2024-03-01 10:15, stands" in export_and_run("2024-03-02T10:00")["delivery-failed"]
    assert export_and_run("2024-03-03T00:00") == {}


@pytest.mark.skipif(sys.platform == "win32", reason="the shell's syntax")
@pytest.mark.parametrize("command", ["cp -t taken", 'mv "$GUSTLINE_FILE" taken/'])
def test_a_shell_command_gets_the_file(command):
    start(on_delivery=json.dumps(f"echo x >> calls; {command}"))
    Path("taken").mkdir()
    assert export_and_run() == {} == run("2024-03-01T10:15")
    assert Path(f"taken/{DAY}.csv").exists() and Path("calls").read_text() == "x\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_run_that_is_killed_while_its_command_succeeds_does_not_cause_a_second_call():
    start()
    export_and_run()
    waits = "import os, time; open('began', 'w')\nwhile not os.path.exists('killed'): time.sleep(0.01)\n"
    add(INTRADAY + f"on_delivery = {json.dumps([sys.executable, '-S', '-c', waits + SENDING])}\n")
    process = subprocess.Popen([sys.executable, "-m", "gustline", "run", "farm.toml", "--now", NOW, "--send"])
    while not Path("began").exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    write("killed", "")
    assert run() == {} and names_sent() == ["2024-03-01T1000.csv"]


def test_a_broken_rule_template_or_product_costs_only_itself():
    start()
    add(INTRADAY + 'rule = "mine.toml"\ntemplate = "mine.j2"\n' + DELIVERED + OUTLOOK)
    write("mine.j2", "{{ rows[0].valeu }}")
    write("schedules/outlook", "a file where the folder should be")
    said = export_and_run()
    assert set(said) == {
        "unusable-rule",
        "unusable-template",
        "schedule-held",
        "product-failed",
        "not-kept",
        "missed-issue",
    }
    assert "mine.j2, line 1" in said["unusable-template"] and "nomination" not in issue("1000")
    assert names_sent() == [] and Path(f"schedules/day-ahead/{DAY}.csv").exists()
    write("mine.j2", "{{ rows[0].nomination }}")
    write("mine.toml", "surplus = 1")
    Path("schedules/outlook").unlink()
    assert run("2024-03-01T10:05") == {} and names_sent() == ["farm_20240301_1000.txt"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            INTRADAY + "horizn = 3",
            'line 7: in the product "intraday", there is no key "horizn". Did you mean',
        ),
        (INTRADAY + 'method = "linear"', "line 7: .*move it above the first product"),
        (INTRADAY + 'gate = "08:00"', "line 3: .*keys of one kind"),
        (OUTLOOK + INTRADAY.replace('"4h"', '"50min"'), "line 7: .*whole number of periods of 15min"),
        (OUTLOOK.replace("3\n", "11\n"), "Give 1 to 10"),
        (OUTLOOK + 'opens = "11:00"', "is after `gate`"),
        ('every = "15min"', r"line 3: .*under a line such as \[products.intraday\]"),
        ('[products]\nevery = "15min"', "each needs a name"),
        (OUTLOOK.replace("outlook", "Day-Ahead"), "stand at the top"),
        (OUTLOOK.replace("outlook", '"../up"'), "cannot name a folder"),
    ],
)
def test_a_bad_product_is_named_with_its_line(text, message):
    with pytest.raises(gl.InputError, match=message):
        farm_file.parse(f'version = 1\nfiles = ["a.csv"]\n{text}', Path("farm.toml"))


def test_a_slow_refit_makes_no_issue_late(monkeypatch, record):
    start(refit='"2d"')
    add(INTRADAY)
    export_and_run("2024-02-27T10:00")
    edit("15min", "1h")
    export()
    fit, began, may_end = gl.Forecaster.fit, threading.Event(), threading.Event()

    def slowly(*given, **options):
        began.set()
        assert may_end.wait(60)
        return fit(*given, **options)

    monkeypatch.setattr(gl.Forecaster, "fit", slowly)
    slow = threading.Thread(target=run)
    slow.start()
    assert began.wait(60)
    try:
        assert len(issue("1000")) == 4 and Path(f"schedules/day-ahead/{DAY}.csv").exists()
        assert list(export_and_run("2024-03-01T11:00")) == ["missed-issue"] and len(issue("1100")) == 4
    finally:
        may_end.set()
        slow.join()
    assert [outcome in ("kept", "replaced") for (outcome,) in record("SELECT outcome FROM models")] == [
        True
    ] * 2
    assert "As of 2024-03-01 11:00" in page()


def test_a_short_history_serves_ten_days_with_a_warning_and_wide_bands_beyond_the_weather():
    start()
    add(OUTLOOK.replace("days = 3", "days = 10"))
    assert list(export_and_run()) == ["short-model"]
    table = pd.read_csv(f"schedules/outlook/{DAY}.csv")
    widths = (table["q0.9"] - table["q0.1"]).groupby(table["time"].str[:10]).mean()
    assert len(table) == 960 and widths.iloc[2:].min() > 3 * widths.iloc[0]


def test_a_broken_rule_is_stood_in_for_by_its_last_good_copy():
    start(rule='"mine.toml"')
    write("mine.toml", "shortfall = 45\nsurplus = 1")
    export_and_run("2024-02-29T10:00")
    write("mine.toml", "shortfall = ")
    assert "last good copy" in export_and_run()["unusable-rule"]
    table = pd.read_csv(f"schedules/day-ahead/{DAY}.csv")
    assert (table["nomination"] < table["forecast"]).all()


def test_a_fault_of_the_day_ahead_product_costs_the_others_nothing():
    start()
    add(INTRADAY)
    write("versions/day-ahead", "a file where the folder should be")
    assert list(export_and_run()) == ["product-failed"] and len(issue("1000")) == 16


class Killed(BaseException):
    pass


def replay(gustline, monkeypatch, moments, keys=""):
    """Runs at each moment, with kills and a command that is often down; then the backtests' tables."""
    for table, name in zip(tables(days=34, step="15min"), ("scada.csv", "weather.csv"), strict=True):
        table.to_csv(name, index=False)
    farm = 'version = 1\nfiles = ["scada.csv"]\nweather = ["weather.csv"]\ncapacity = "50MW"\nturbines = 20\n'
    farm += f'method = "linear"\nrefit = "never"\nperiod = "1h"\nrule = "korea"\ngate = "11:00"\n{keys}'
    extras = 'rule = "china-south"\ntemplate = "guangxi"\n' + DELIVERED
    write("farm.toml", farm + INTRADAY + extras + OUTLOOK + 'opens = "10:15"\n' + extras)
    file, replace = farm_file.load(Path("farm.toml")), Path.replace
    for number, now in enumerate(moments):
        if number % 3 == 1:
            left = iter(range(number // 3 % 4))  # of the files that it may still write

            def dying(source, target, left=left):
                replace(source, target)
                if "schedules" in str(target) and next(left, None) is None:
                    raise Killed

            with monkeypatch.context() as patch, pytest.raises(Killed):
                patch.setattr(Path, "replace", dying)
                job.run(file, job.RunOptions(str(now), send=True))
                raise Killed
        elif number % 3 == 2:
            write("down", "")
            assert {each["code"] for each in job.run(file, job.RunOptions(str(now), send=True)).warnings} == {
                "delivery-failed"
            }
            Path("down").unlink()
        outcome = job.run(file, job.RunOptions(str(now), send=True))
        assert (outcome.error, outcome.warnings) == ("", [])
    for product in file.products:
        status, _, said = gustline(
            f"backtest farm.toml --product {product} --test-from '{moments[0]}' --out {product}"
        )
        assert status == 0, said


def test_every_issue_is_delivered_once_and_equals_the_backtests(gustline, monkeypatch, record):
    keys = 'export_delay = "5min"\n'
    replay(gustline, monkeypatch, pd.date_range("2024-02-01T09:45", periods=7, freq="15min"), keys)
    for product, count in (("intraday", 7), ("outlook", 1), ("day-ahead", 1)):
        tested = pd.read_csv(f"{product}/forecasts.csv").drop(columns=["method", "actual"])
        issued = [pd.read_csv(path) for path in sorted(Path("schedules", product).glob("*.csv"))]
        assert len(issued) == count
        issued = pd.concat(issued, ignore_index=True)
        pd.testing.assert_frame_equal(issued, tested[: len(issued)], check_exact=True)
    rolling = [name for name in names_sent() if "CDQYC" in name]
    assert rolling == sorted(path.name for path in Path("schedules/intraday").glob("*.dat"))
    assert len(rolling) == 7 and len(names_sent()) == 7 + 2  # the outlook's two versions

    lead = record("SELECT n, nrmse, persistence FROM scores WHERE product = 'intraday' AND lead = 900")[0]
    tested = pd.read_csv("intraday/forecasts.csv").groupby("issue_time").head(1)[: lead[0]]
    assert lead[0] == 5
    assert lead[1] == pytest.approx(((tested["forecast"] - tested["actual"]) ** 2).mean() ** 0.5 / 50)
    readings = pd.read_csv("scada.csv", index_col="time", parse_dates=True)["power_mw"].clip(lower=0)
    last = readings.shift(2)[pd.to_datetime(tested["time"])].to_numpy()
    assert lead[2] == pytest.approx(((last - tested["actual"]) ** 2).mean() ** 0.5 / 50)

    assert (
        gustline("score schedules/intraday --actual scada.csv --capacity 50MW --rule china-south --out s")[0]
        == 0
    )
    assert {"fourth-hour"} < set(pd.read_csv("s/savings.csv")["product"])
