"""Plans as people keep them, each read to the state of the plant that it describes."""

import io

import numpy as np
import pandas as pd
import pytest

import gustline as gl

HOURS = pd.date_range("2024-03-01", periods=96, freq="h")


def history(sites=(), name="power_mw", hours=HOURS):
    one = pd.DataFrame({"time": hours, name: 50 + 40 * np.sin(np.arange(len(hours)) / 5)})
    return pd.concat([one.assign(site=site) for site in sites]) if sites else one


def read(plan, readings=None, **options):
    plan = gl.Upload("plan.csv", plan.encode()) if isinstance(plan, str) else plan
    return gl.read(history() if readings is None else readings, plan=plan, **{"capacity": "100MW"} | options)


def state(farm, what="available", *, site=0, start="2024-03-02 05:00", hours=4, known="2030-01-01"):
    """The mean of some hours in a row."""
    own, first = farm.sites[site], farm.clock.parse(start, "start")
    plan = own.plan.known_at(farm.clock.parse(known, "known"))
    pieces = plan.pieces(first + 3600 * np.arange(hours + 1), own.capacity or 100)
    return pieces.mean(getattr(pieces, what)).round(6).tolist()


SIX_TO_EIGHT = "2024-03-02 06:00,2024-03-02 08:00"


@pytest.mark.parametrize(
    "plan",
    [
        f"start,end,availability\n{SIX_TO_EIGHT},40%",
        f"start,end,availability\n{SIX_TO_EIGHT},0.4",
        f"From,To,Availability (%),Comment\n{SIX_TO_EIGHT},40,crane on site",
        f"start,end,availability\n{SIX_TO_EIGHT},40 MW",
        f'start,end,availability\n{SIX_TO_EIGHT},"40,000 kW"',
        f"start,end,available_capacity_mw\n{SIX_TO_EIGHT},40",
        f"start,end,available capacity\n{SIX_TO_EIGHT},40",
        f"start,end,availability\n{SIX_TO_EIGHT},4 of 10",
        f"start,end,turbines out\n{SIX_TO_EIGHT},6/10",
        f"Event Start,Event Stop,Installed capacity (MW),Unavailable capacity (MW)\n{SIX_TO_EIGHT},100,60",
        f"start,end,Available capacity (MW),Unavailable capacity (MW)\n{SIX_TO_EIGHT},40,60",
        "start,duration,availability\n2024-03-02 06:00,2h,40%",
        "start,Duration (h),availability\n2024-03-02 06:00,2,40%",
        "Start date,Start time,End date,End time,Availability\n2024-03-02,06:00,2024-03-02,08:00,40%",
        "Beginn;Ende;Verfügbarkeit\n02.03.2024 06:00;02.03.2024 08:00;0,4",
        "time,availability\n2024-03-02 06:00,0.4\n2024-03-02 08:00,1",
        "time,turbines available\n2024-03-02 06:00,4\n2024-03-02 08:00,10",
        "start,end,availability\n2024-03-02 06:00,,40%\n2024-03-02 08:00,,100%",
        f"start,end,availability\n{SIX_TO_EIGHT},40%\n{SIX_TO_EIGHT},70%\n,,\n",
        f"start,end,unavailable\n{SIX_TO_EIGHT},20 MW\n{SIX_TO_EIGHT},40%",
        f"start,end,availability,status\n{SIX_TO_EIGHT},40%,active\n{SIX_TO_EIGHT},0%,Cancelled",
        pd.DataFrame({"start": [HOURS[30]], "end": [HOURS[32]], "availability": [0.4]}),
    ],
)
def test_the_same_outage_however_it_is_written(plan):
    assert state(read(plan)) == [100, 40, 40, 100]


def test_a_workbook_with_typed_cells():
    book = io.BytesIO()
    rows = {"start": [HOURS[30], HOURS[60]], "end": [HOURS[32], None], "availability": [0.4, None]}
    pd.DataFrame(rows | {"limit": [None, "30 MW"]}).to_excel(book, index=False)
    farm = read(gl.Upload("plan.xlsx", book.getvalue()))
    assert state(farm) == [100, 40, 40, 100]
    assert state(farm, "limit", start="2025-01-01", hours=1) == [30]


@pytest.mark.parametrize("plan", ["start,end,availability\n", pd.DataFrame(columns=["start", "limit"])])
def test_a_header_alone_plans_nothing(plan):
    assert not read(plan).has_plan


@pytest.mark.parametrize(
    ("target", "factor"), [("power_mw", 1), ("Power (kW)", 1000), ("power", 1000), ("Energy (MWh)", 0.25)]
)
@pytest.mark.parametrize("limit", ["40 MW", "40%"])
def test_a_limit_is_put_in_the_readings_unit(target, factor, limit):
    readings = history(name=target, hours=pd.date_range("2024-03-01", periods=400, freq="15min"))
    readings[target] *= factor
    farm = read(f"start,end,limit\n{SIX_TO_EIGHT},{limit}", readings)
    assert state(farm, "limit") == [np.inf, 40 * factor, 40 * factor, np.inf]


def test_a_row_counts_for_its_part_of_a_period():
    assert state(read("start,end\n2024-03-02 06:45,2024-03-02 07:30")) == [100, 75, 50, 100]


def test_a_time_with_nothing_beside_it_lifts_a_limit():
    farm = read("time,limit\n2024-03-02 06:00,40\n2024-03-02 08:00,")
    assert state(farm, "limit") == [np.inf, 40, 40, np.inf]


def test_a_notice_counts_from_its_announcement_until_it_is_revised():
    farm = read(
        "notice id,start,end,availability,published,status\n"
        f"7,{SIX_TO_EIGHT},0%,2024-02-01 09:00,\n"
        "7,2024-03-02 07:00,2024-03-02 09:00,50%,2024-02-10 09:00,\n"
        "7,2024-03-02 07:00,2024-03-02 09:00,50%,2024-02-20 09:00,cancelled\n"
    )
    assert state(farm, known="2024-02-01 08:59") == state(farm) == [100] * 4
    assert state(farm, known="2024-02-01 09:00") == [100, 0, 0, 100]
    assert state(farm, known="2024-02-15") == [100, 100, 50, 50]


def test_further_notice_ends_a_row_only_once_it_is_given():
    farm = read(
        "start,availability,announced\n2024-03-01,0%,2024-03-01\n2024-03-02 07:00,100%,2024-03-02 04:00"
    )
    assert state(farm, known="2024-03-02 03:00") == [0] * 4
    assert state(farm) == [0, 0, 100, 100]


def test_clock_changes_and_zones():
    def stopped_hours(rows, start):
        farm = read(rows, tz="Europe/Berlin")
        return 8 - sum(state(farm, start=start, hours=8)) / 100

    assert stopped_hours("start,end\n2024-10-27 02:00,2024-10-27 02:30", "2024-10-27") == 1.5
    assert stopped_hours("start,end\n2024-03-31 02:30,2024-03-31 04:00", "2024-03-31") == 1
    for rows in (
        f"start (UTC),end (UTC)\n{SIX_TO_EIGHT}",
        "start,end\n2024-03-02T06:00Z,2024-03-02T09:00+01:00",
    ):
        assert state(read(rows, tz="Europe/Berlin")) == [100, 100, 0, 0]


LOG = """# Turbine: T2
Timestamp start,Timestamp end,Duration,Status,Code,Message
2024-03-02 05:10:00,2024-03-02 05:50:00,00:40:00,Informational,0,System OK
2024-03-02 06:00:00,2024-03-02 06:30:00,00:30:00,Stop,710,Tower vibration
2024-03-02 06:15:00,2024-03-02 06:45:00,00:30:00,Stop,20,Manual stop
2024-03-02 07:30:00,-,-,Stop,6200,Cable unwinding
2024-03-02 08:00:00,-,-,Informational,0,System OK
"""


def test_only_a_logs_stops_count_and_they_are_flagged():
    farm = read(LOG)
    assert state(farm) == [100, 25, 50, 100]
    assert farm.to_frame().query("flag == 'stopped'")["time"].tolist() == [HOURS[30], HOURS[31]]
    fleet = read(LOG, history(["T1", "T2"]))
    assert [state(fleet, site=site) for site in (0, 1)] == [[100] * 4, [100, 25, 50, 100]]


def test_stops_of_different_turbines_add_up():
    log = f"turbine,start,end\nT1,{SIX_TO_EIGHT}\nT1,{SIX_TO_EIGHT}\nT2,2024-03-02 07:00,2024-03-02 09:00"
    assert state(read(log, turbines=10)) == [100, 90, 80, 90]
    assert state(read(log, history(["T1", "T2"])), site=1) == [100, 100, 0, 0]


def test_in_a_fleet_a_row_with_no_site_is_about_all():
    plan = f"start,end,site,availability,limit\n{SIX_TO_EIGHT},,150 MW,40 MW\n2024-03-02 07:00,,north,10%,"
    farm = read(plan, history(["North", "South"]), capacity="North=100MW,South=200MW")
    assert [state(farm, site=site) for site in (0, 1)] == [[100, 50, 10, 10], [200, 100, 100, 200]]
    assert state(farm, "shared_limit") == [np.inf, 40, 40, np.inf] and min(state(farm, "limit")) == np.inf


@pytest.mark.parametrize("capacity", ["100MW", "200MW", None])
def test_readings_after_an_extension_are_valid(capacity):
    readings = history()
    readings.loc[31:, "power_mw"] *= 2
    farm = read("start,capacity\n2024-03-02 07:00,200 MW", readings, capacity=capacity)
    assert set(farm.to_frame()["flag"]) == {"ok"}
    assert state(farm, "capacity") == [100, 100, 200, 200]


GOOD = f"start,end,site,availability\n{SIX_TO_EIGHT},North,50%\n"


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (GOOD + "2024-03-03 06:00,2024-03-02 06:00,North,50%", "row 3: ends before it starts"),
        (GOOD + "2024-03-03,2024-03-03,North,50%", "row 3: ends when it starts"),
        (GOOD + f"{SIX_TO_EIGHT},Nort,50%", 'row 3: the readings have no site "Nort". Did you mean "North"'),
        (GOOD + f"{SIX_TO_EIGHT},North,", "row 3: has no amount"),
        (GOOD + f"{SIX_TO_EIGHT},North,half", 'row 3: "half" in "availability" cannot be used'),
        (GOOD + f"{SIX_TO_EIGHT},North,-5%", 'row 3: "-5%" in "availability" cannot be used'),
        (GOOD + f"{SIX_TO_EIGHT},North,150%", "row 3: .* is more than the whole site"),
        (GOOD + f"{SIX_TO_EIGHT},North,50", "row 3: .* which value means all"),
        (GOOD + ",2024-03-04 06:00,North,50%", "row 3: has no start"),
        (GOOD + "2024-02-30 06:00,2024-03-04 06:00,North,50%", 'row 3: "2024-02-30 06:00" in "start" is not'),
        (GOOD + "2024-03-03 06:00,tomorrow,North,50%", 'row 3: "tomorrow" in "end" is not a time'),
        (GOOD + "2024-03-03 06:00,2024-03-0", "cut short"),
        (GOOD + f"{SIX_TO_EIGHT},North,0,5\n", "row 3 is"),
        (f"start,end,site,availability\nmonday,tuesday,North,50%\n{SIX_TO_EIGHT},North,50%", "row 2"),
        (f"start,end,site,availability\nmonday,2024-03-05,North,50%\n{SIX_TO_EIGHT},North,5%", "row 2"),
        (f"start,end,availabilty\n{SIX_TO_EIGHT},50%", 'Did you mean "availability"'),
        (f"start,end,stie,limit\n{SIX_TO_EIGHT},North,50", 'Did you mean "site"'),
        (f"start,till,limit\n{SIX_TO_EIGHT},50", '"till" holds times'),
        (f"start,end,order (MW)\n{SIX_TO_EIGHT},50", "not clear what .order"),
        (f"start,end,limit\n{SIX_TO_EIGHT},40000", "row 2: its limit comes to 40,000 MW"),
        (f"start,end,limit\n{SIX_TO_EIGHT},40 MWh", "row 2: .* cannot be used"),
        ("start,capacity\n2024-03-02,80 MW", "row 2: dates a capacity, but not whose"),
        ("start,end,limit\n02/03/2024 06:00,02/03/2024 08:00,40", "day-first or month-first"),
        ("start,end,limit\n2024-03-02T06:00Z,2024-03-02T08:00Z,40", "Set --tz"),
        (f"site,turbine,start,end\nNorth,T7,{SIX_TO_EIGHT}", "row 2: .* Set --turbines"),
        ("", "the file is empty"),
    ],
)
def test_what_cannot_be_used_is_named(plan, said):
    with pytest.raises(gl.InputError, match=said) as error:
        read(plan, history(["North", "South"]))
    assert str(error.value).startswith("plan.csv")


@pytest.mark.parametrize(
    "text",
    [
        f"start,end,available_capacity_mw\n{SIX_TO_EIGHT},40",
        "time,availability\n2024-03-02 06:00,0.4\n2024-03-02 08:00,1",
    ],
)
def test_a_plan_among_the_readings_or_the_weather_is_still_a_plan(text):
    plan = gl.Upload("plan.csv", text.encode())
    for farm in (gl.read([history(), plan], capacity="100MW"), read(None, weather=plan, weather_delay="6h")):
        assert state(farm) == [100, 40, 40, 100] and not farm.columns and not farm.weather


@pytest.mark.parametrize(
    "ends", [lambda starts: starts + pd.Timedelta("35s"), lambda starts: starts.shift(-1)]
)
def test_an_event_log_is_no_history(ends):
    starts = pd.Series(
        HOURS[0] + pd.to_timedelta(np.random.default_rng(0).integers(60, 9000, 30).cumsum(), "s")
    )
    log = pd.DataFrame(
        {"start": starts, "end": ends(starts), "status": ["Stop", "Running"] * 15, "code": 710}
    )
    farm = gl.read([history(), log])
    assert not farm.columns and len(farm.sites[0].plan) == 15


def test_other_intervals_are_never_read_as_steps():
    with pytest.raises(gl.InputError, match=r"log of events or a plan.*--plan"):
        gl.read(gl.Upload("log.csv", LOG.encode()))
    odd = gl.Upload(
        "odd.csv", f"start,end,output (MW)\n{SIX_TO_EIGHT},5\n2024-03-03 01:00,2024-03-03 02:00,9".encode()
    )
    with pytest.raises(gl.InputError, match=r"odd\.csv: its rows are intervals.*--plan"):
        read(None, weather=odd)
    series = history().rename(columns={"time": "start"}).assign(end=HOURS + pd.Timedelta("1h"), status="ok")
    assert len(gl.read(series)) == len(HOURS)


def test_a_recorded_set_point_counts_only_if_the_readings_bear_it_out():
    readings = history().assign(**{"Power setpoint (MW)": 100.0})
    readings.loc[36:42, "Power setpoint (MW)"] = 30
    assert not read(None, readings).has_plan
    readings.loc[36:42, "power_mw"] = 29.5
    farm = read(None, readings)
    assert farm.to_frame().query("flag == 'curtailed'").index.tolist() == list(range(36, 43))
    # After three hours at the limit, it is expected for three more.
    assert state(farm, "limit", start="2024-03-02 15:00", known="2024-03-02 14:00") == [30, 30, 30, np.inf]


def test_availability_in_weather_runs_counts_from_each_runs_issue():
    runs = pd.concat(
        pd.DataFrame(
            {"issue_time": HOURS[first], "time": HOURS[first:48], "wind_speed": 9, "availability": share}
        )
        for first, share in ((0, 0.5), (24, 1.0), (31, 0.2))
    )
    farm = read(None, weather=runs, weather_delay="6h")
    assert state(farm, known="2024-03-01 23:00") == [50] * 4
    assert state(farm, known="2024-03-02 00:00") == [100] * 4
    assert state(farm) == [100, 100, 20, 20]
