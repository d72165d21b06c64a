"""Plans as people keep them, each read to the state of the plant that it describes."""

import io
import json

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
        "time,turbines available\n2024-03-02 06:00,4 of 10\n2024-03-02 08:00,10 of 10",
        f"Curtailment Start Time,Curtailment End Time,available capacity (MW)\n{SIX_TO_EIGHT},40",
        f"Stop start,Stop end,availability,Work order,Crew\n{SIX_TO_EIGHT},40%,4711,Blue",
        f"start,till,availability,Was ist los\n{SIX_TO_EIGHT},40%,cable repair",
        "Date,From,To,availability\n2024-03-02,06:00,08:00,40%",
        "Date,From,To,availability\n2024-03-02,0600,0800,40%",
        "Date,From,To,availability\n2024-03-02,6:00 AM,8:00 AM,40%",
        "Date,From Block,To Block,availability\n2024-03-02,25,32,40%",
        "Settlement Date,Settlement Period,availability\n"
        + "".join(f"2024-03-02,{n},40%\n" for n in range(13, 17)),
        "Date,Time,availability\n2024-03-02,06:00-08:00,40%",
        "Period,availability\n02.03.2024 06:00 - 02.03.2024 08:00,40%",
        "Period,availability\n2024-03-02 06:00 to 08:00,40%",
        "Period,availability\n2024-03-02T06:00/2024-03-02T08:00,40%",
        "start,end,availability\n2024-03-02 06:00,08:00,40%",
        "start,end,availability\n45353.25,45353.3333333333,40%",
        "Start,,End,,availability\nDate,Time,Date,Time,\n2024-03-02,06:00,2024-03-02,08:00,40%",
        "BEGINN_DATUM;BEGINN_UHRZEIT;ENDE_DATUM;ENDE_UHRZEIT;unavailable (MW)\n"
        "02.03.2024;06:00;02.03.2024;08:00;60",
        "start,Outage duration (hours),availability\n2024-03-02 06:00,2,40%",
        "start,duration,availability\n2024-03-02 06:00,0 days 02:00:00.000000000,40%",
        "start,duration,availability\n2024-03-02 06:00,PT2H,40%",
        "start,end,duration,availability\n2024-03-02 06:00,,2h,40%",
        "time,availability\n"
        + "".join(f"2024-03-02 0{time},40%\n" for time in ("6:00", "6:30", "7:00", "7:30")),
        f"start,end,unavailable,unit\n{SIX_TO_EIGHT},60000,kW",
        f'start,end,availability,remarks\n{SIX_TO_EIGHT},40%,"[{"1," * 6000}1]"',
        f"Outages,\nPrinted,2024-02-01\n\n,start,end,availability\n0,{SIX_TO_EIGHT},40%",
        f"Stand,start,end,availability\nApproved,{SIX_TO_EIGHT},40%\nRejected,{SIX_TO_EIGHT},0%",
        f"status,start,end,availability\nA05,{SIX_TO_EIGHT},40%\nInactive,{SIX_TO_EIGHT},0%",
        f"mrid,revision,start,end,availability\na,10,{SIX_TO_EIGHT},40%\na,9,2024-03-02,2024-03-03,0%",
        f"affectedUnit,start,end,normalCapacity,availableCapacity\nALDER-1,{SIX_TO_EIGHT},70,10",
        "mrid,start,end,normalCapacity,availableCapacity,unavailableCapacity\n"
        f"a,{SIX_TO_EIGHT},100,70,30\n"
        f"b,{SIX_TO_EIGHT},100,70,30",
        f"unit,start,end,installed capacity,unavailable\nA,{SIX_TO_EIGHT},60,50 MW\n"
        f"A,{SIX_TO_EIGHT},60,50 MW",
        f"start,end,unavailable,announced\n{SIX_TO_EIGHT},20 MW,2024-02-01\n{SIX_TO_EIGHT},40 MW,2024-02-03",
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
    assert state(read(LOG, turbines=10)) == [100, 92.5, 95, 100]
    with pytest.raises(gl.InputError, match="does not say of which turbine"):
        read(LOG.partition("\n")[2], turbines=10)
    farm = read(LOG, turbines=1)
    assert state(farm) == [100, 25, 50, 100]
    assert farm.to_frame().query("flag == 'stopped'")["time"].tolist() == [HOURS[30], HOURS[31]]
    fleet = read(LOG, history(["T1", "T2"]))
    assert [state(fleet, site=site) for site in (0, 1)] == [[100] * 4, [100, 25, 50, 100]]


def test_stops_of_different_turbines_add_up():
    log = f"turbine,start,end\nT1,{SIX_TO_EIGHT}\nT1,{SIX_TO_EIGHT}\nT2,2024-03-02 07:00,2024-03-02 09:00"
    assert state(read(log, turbines=10)) == [100, 90, 80, 90]
    assert state(read(log, history(["T1", "T2"])), site=1) == [100, 100, 0, 0]


@pytest.mark.parametrize(
    ("turbines", "left"),
    [('"T1, T2, T3"', 70), ("T1-T3", 70), ("T1 T2", 80), ("T01/T1", 90), ("WTG 4", 90), ("All", 0)],
)
def test_a_cell_may_list_turbines(turbines, left):
    assert state(read(f"turbine,start,end\n{turbines},{SIX_TO_EIGHT}", turbines=10)) == [100, left, left, 100]


def test_a_logs_last_stop_with_no_end_holds_for_two_days():
    farm = read("time,Severity\n2024-03-01 06:00,Info\n2024-03-04 06:00,Stop")
    assert state(farm, start="2024-03-06 04:00") == [0, 0, 100, 100]


@pytest.mark.parametrize("header", ["Standort", "location", "project", "Anlæg"])
def test_a_column_that_names_the_sites_is_theirs(header):
    farm = read(f"start,end,{header},availability\n{SIX_TO_EIGHT},north,0%", history(["North", "South"]))
    assert [state(farm, site=site) for site in (0, 1)] == [[100, 0, 0, 100], [100] * 4]


def test_a_file_or_a_sheet_may_be_named_for_its_site():
    fleet, rows = history(["North", "South"]), {"start": [HOURS[30]], "end": [HOURS[32]]}
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"Kept by": ["the control room"]}).to_excel(writer, sheet_name="Cover", index=False)
        pd.DataFrame(rows | {"availability": [0.4]}).to_excel(writer, sheet_name="North", index=False)
        pd.DataFrame(rows | {"unavailable": ["9 MW"]}).to_excel(writer, sheet_name="South", index=False)
    farm = read(gl.Upload("plan.xlsx", book.getvalue()), fleet)
    assert [state(farm, site=site) for site in (0, 1)] == [[100, 40, 40, 100], [100, 91, 91, 100]]
    with pytest.raises(gl.InputError, match='is named for "North", but its rows name no site'):
        read(gl.Upload("north-line.csv", f"start,end,limit\n{SIX_TO_EIGHT},40".encode()), fleet)


def test_a_night_may_be_written_with_one_date():
    farm = read("Date,From,To\n2024-03-02,23:00,01:00")
    assert state(farm, start="2024-03-02 22:00") == [100, 0, 0, 100]


def test_blocks_count_from_midnight_when_the_clocks_change():
    farm = read("Date,From Block,To Block\n2024-03-31,9,12", tz="Europe/Berlin")
    assert state(farm, start="2024-03-31 00:00") == [100, 100, 0, 100]


@pytest.mark.parametrize(
    "plan",
    [
        "start,end,timezone\n2024-03-02 05:00,2024-03-02 07:00,UTC",
        "start,end,Uhr\n2024-03-02 14:00,2024-03-02 16:00,Asia/Tokyo",
        "Start (UTC),End\n2024-03-02 05:00,2024-03-02 07:00",
        "Start (EET),End (EET)\n2024-03-02 07:00,2024-03-02 09:00",
        "Beginn,Zeitzone von,Ende,Zeitzone bis\n2024-03-02 06:00,CET,2024-03-02 09:00,CEST",
        "Period,Reason\n02.03.2024 07:00 - 02.03.2024 09:00 (EET/EEST),storm",
    ],
)
def test_a_zone_counts_wherever_it_stands(plan):
    assert state(read(plan, tz="Europe/Berlin")) == [100, 0, 0, 100]


def message(revision, published, profile, status="Active"):
    """A market's notice of one 60 MW unit, with the capacity that is left in each of its steps."""
    steps = [
        {"startTime": f"2024-03-02T0{start}:00:00Z", "endTime": f"2024-03-02T0{end}:00:00Z", "capacity": left}
        for start, end, left in profile
    ]
    fields = {
        "dataset": "REMIT",
        "id": 9000 + revision,
        "mrid": "48X-NGET-RMT-0001",
        "revisionNumber": revision,
        "publishTime": f"{published}T09:00:00Z",
        "createdTime": f"{published}T08:59:00Z",
        "messageType": "UnavailabilitiesOfElectricityFacilities",
        "messageHeading": "Planned Outage",
        "eventType": "Production unavailability",
        "unavailabilityType": "Planned",
        "participantId": "ALDERWF",
        "registrationCode": "48X000000000001A",
        "assetId": "T_ALDRW-1",
        "assetType": "Production",
        "affectedUnit": "ALDRW-1",
        "affectedUnitEIC": "48W00000ALDRW-1X",
        "affectedArea": "B7",
        "biddingZone": "10YGB----------A",
        "fuelType": "Wind Offshore",
        "normalCapacity": 60,
        "availableCapacity": 0,
        "unavailableCapacity": 60,
        "eventStatus": status,
        "eventStartTime": "2024-03-02T05:00:00Z",
        "eventEndTime": "2024-03-02T08:00:00Z",
        "durationUncertainty": "+- 1 day",
        "cause": "OPR",
        "relatedInformation": "None",
        "outageProfile": steps,
    }
    return gl.Upload(f"message-{revision}.json", json.dumps({"data": [fields]}).encode())


def test_a_markets_notices_with_their_units_profiles_and_revisions_in_several_files():
    first = message(1, "2024-02-01", [])
    second = message(2, "2024-02-10", [(6, 7, 20), (7, 8, 50)])
    third = message(3, "2024-02-20", [], "Dismissed")
    in_kilowatts = history(name="power_kw").eval("power_kw = 1000 * power_kw")
    farm = read([third, first, second, first], in_kilowatts, tz="UTC")
    assert state(farm, known="2024-02-05") == [40_000, 40_000, 40_000, 100_000]
    assert state(farm, known="2024-02-15") == [40_000, 60_000, 90_000, 100_000]
    assert state(farm) == [100_000] * 4


def test_the_transparency_platforms_table():
    header = (
        "created_doc_time,avail_qty,biddingzone_domain,businesstype,curvetype,docstatus,end,mrid,nominal_power,"
        "plant_type,production_resource_id,production_resource_location,production_resource_name,pstn,qty_uom,"
        "resolution,revision,start\n"
    )
    row = (
        "2024-02-01 09:00:00+01:00,{},DE_LU,Planned maintenance,A03,,2024-03-02 0{}:00:00+01:00,xY3,100.0,"
        "Wind Offshore,11WD7ALDER-----1,Germany,Alder,1,MAW,PT1M,2,2024-03-02 0{}:00:00+01:00\n"
    )
    assert state(read(header + row.format(40, 7, 6) + row.format(10, 8, 7), tz="CET")) == [100, 40, 10, 100]


def test_a_lone_sites_plan_may_not_name_several_places():
    with pytest.raises(gl.InputError, match='not clear what "location" holds'):
        read(f"start,end,location\n{SIX_TO_EIGHT},Nord\n{SIX_TO_EIGHT},Sued")


def test_entries_may_be_pasted_with_their_quotes():
    farm = read(f"start,back,Stufe\n{SIX_TO_EIGHT},40%", plan_column=['"back=end" "Stufe=availability"'])
    assert state(farm) == [100, 40, 40, 100]


def test_exports_that_overlap_count_once():
    january, february = (
        gl.Upload(name, f"start,end,unavailable\n{SIX_TO_EIGHT},30 MW".encode()) for name in "ab"
    )
    assert state(read([january, february])) == [100, 70, 70, 100]


def test_a_statement_must_name_a_column_and_a_model_remembers_it(tmp_path):
    plan = gl.Upload("plan.csv", f"start,end,Curtailment MW\n{SIX_TO_EIGHT},5".encode())
    with pytest.raises(gl.InputError, match=r'no column "Curtailmnt MW"\. Did you mean "Curtailment MW"'):
        read(plan, plan_column="Curtailmnt MW=unavailable")
    farm = read(
        plan,
        history(hours=pd.date_range("2024-02-20", HOURS[-1], freq="h")),
        plan_column={"Curtailment MW": "unavailable"},
    )
    gl.Forecaster("persistence", horizon="2h").fit(farm).save(tmp_path / "m.gustline")
    model = gl.load(tmp_path / "m.gustline")
    assert state(model.read(history(), plan=plan)) == [100, 95, 95, 100]
    assert (
        state(model.read(history(), plan=gl.Upload("b.csv", f"start,end\n{SIX_TO_EIGHT}".encode())))[1] == 0
    )


@pytest.mark.parametrize("has_wind", [True, False])
def test_availability_that_follows_the_wind_is_no_outage(has_wind):
    readings = history()
    readings["AVAILABILITY"] = readings["power_mw"] + np.random.default_rng(0).normal(0, 1, len(readings))
    if has_wind:
        readings["wind_speed"] = readings["power_mw"] / 8
    assert not read(None, readings).has_plan
    with pytest.raises(gl.InputError, match="rises and falls with the wind"):
        read(None, readings, availability="AVAILABILITY")
    as_plan = readings[["time", "AVAILABILITY"]].rename(columns={"AVAILABILITY": "availability (MW)"})
    with pytest.raises(gl.InputError, match="rises and falls with the wind"):
        read(as_plan, readings.drop(columns="AVAILABILITY"))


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
        (GOOD + f"{SIX_TO_EIGHT},North,50", "row 3: it is not clear what 50 .*availability=availability:%"),
        (GOOD + ",2024-03-04 06:00,North,50%", "row 3: has no start"),
        (GOOD + "2024-02-30 06:00,2024-03-04 06:00,North,50%", 'row 3: "2024-02-30 06:00" in "start" is not'),
        (GOOD + "2024-03-03 06:00,tomorrow,North,50%", 'row 3: "tomorrow" in "end" is not a time'),
        (GOOD + "2024-03-03 06:00,2024-03-0", "cut short"),
        (GOOD + f"{SIX_TO_EIGHT},North,0,5\n", "row 3 is"),
        (f"start,end,site,availability\nmonday,tuesday,North,50%\n{SIX_TO_EIGHT},North,50%", "row 2"),
        (f"start,end,site,availability\nmonday,2024-03-05,North,50%\n{SIX_TO_EIGHT},North,5%", "row 2"),
        (f"start,end,availabilty\n{SIX_TO_EIGHT},50%", 'one of --plan-column "availabilty=availability"'),
        (f"start,end,stie,limit\n{SIX_TO_EIGHT},Nord,50", 'one of --plan-column "stie=site"'),
        (f"start,back,limit\n{SIX_TO_EIGHT},50", 'one of --plan-column "back=end"'),
        (f"start,end,type\n{SIX_TO_EIGHT},2", 'one of --plan-column "type=status"'),
        (f"start,end,comment\n{SIX_TO_EIGHT},gearbox of T4", "comment=turbine"),
        (f"start,end,limit,comment\n{SIX_TO_EIGHT},5,Cancelled: no crane", "comment=status"),
        (f"start,end,limit,region\n{SIX_TO_EIGHT},5,East", "region=site"),
        (f"start,end,limit,fuel type\n{SIX_TO_EIGHT},5,Fossil Gas", "not clear what .fuel type"),
        (f"start,end,limit,status\n{SIX_TO_EIGHT},5,Not approved", "row 2: .*status=void:Not approved"),
        (f"start,end,limit,status\n{SIX_TO_EIGHT},5,Pending", "row 2: .*status=applies:Pending"),
        (f"start,end,limit,time zone\n{SIX_TO_EIGHT},5,Mars", 'row 2: "Mars" in "time zone" is no zone'),
        (f"start (CET),end (CET),limit\n{SIX_TO_EIGHT},5", "Set --tz"),
        (f"start,end,unavailable\n{SIX_TO_EIGHT},1", "row 2: it is not clear what 1"),
        (f"start,end,limit\n{SIX_TO_EIGHT},0.5", "row 2: it is not clear which unit 0.5"),
        (f"start,end,turbines\n{SIX_TO_EIGHT},3", "turbines=turbine.*turbines=unavailable"),
        (f"site,turbine,start,end\nNorth,String 2,{SIX_TO_EIGHT}", "row 2: it is not clear which turbines"),
        (
            f"start,end,turbines out,unavailable\n{SIX_TO_EIGHT},1/10,9 MW",
            "row 2: .* both give its unavailable",
        ),
        (
            f'start,end,site,unavailable\n{SIX_TO_EIGHT},"North, South",9 MW',
            "row 2: gives one power for several",
        ),
        (
            f"site,start,end,installed capacity\nNorth,{SIX_TO_EIGHT},20",
            "row 2: .*installed capacity=unavailable",
        ),
        (f"site,start,end,normalCapacity,availableCapacity\nNorth,{SIX_TO_EIGHT},660,0", "about this farm"),
        (f"mrid,start,end,limit\na,{SIX_TO_EIGHT},5\na,2024-03-04,2024-03-05,9", "row 3: .* replaces which"),
        (f"revision,start,end,limit\n1,{SIX_TO_EIGHT},5\n2,{SIX_TO_EIGHT},9", "row 2: .* no notice"),
        (f"ticket,start,end,limit\n7,{SIX_TO_EIGHT},5\n7,{SIX_TO_EIGHT},9", "ticket=notice"),
        (
            f"start,end,limit,status,announced\n{SIX_TO_EIGHT},5,,2024-02-01\n{SIX_TO_EIGHT},5,cancelled,2024-02-02",
            "row 3: is cancelled, and may be meant to cancel row 2",
        ),
        ("from,to,limit\n2024-03-02,2024-03-04,5", "row 2: .*to=end:inclusive.*to=end:exclusive"),
        ("date,from,to,limit\n2024-03-02,6,8,5", "from=start:clock.*from=start:30min"),
        (f"start,end,limit,Cancel reason\n{SIX_TO_EIGHT},5,no crane", "Cancel reason=status"),
        (f"start,end,limit,type\n{SIX_TO_EIGHT},5,Tentative", "type=status"),
        ("start,limit,comment\n2024-03-02 06:00,5,for 6 hours", "not clear what .comment"),
        (f"site,start,end,Capacity (MW)\nNorth,{SIX_TO_EIGHT},30", "row 2: it is not clear what .Capacity"),
        ("start,Time to repair,limit\n2024-03-02 06:00,09:00,5", "Time to repair=duration"),
        ("start,Total hours,limit\n2024-03-02 06:00,9,5", "Total hours=duration"),
        (f"start,end,status,count\n{SIX_TO_EIGHT},Stop,3", "count=unavailable"),
        (f"start,end,MW\n{SIX_TO_EIGHT},5", "MW=limit"),
        (f"{SIX_TO_EIGHT},5\n{SIX_TO_EIGHT},6", "has no header"),
        ("start,duration,limit\n2024-03-02 06:00,,5", "row 2: has no duration"),
        (
            "start,end date,end time\n2024-03-02,2024-03-03,06:00\n2024-03-04,2024-03-05,",
            "row 3: .* no time of day",
        ),
        ("start,duration,limit\n2024-03-02 06:00,2,5", "duration=duration:h"),
        (f"planned start,actual start,limit\n{SIX_TO_EIGHT},5", "planned start=ignore"),
        ("date,limit\n2024-03-02,5\n2024-03-09,7", "row 3: has no end, and would hold for ever"),
        ("start,limit\n2024-03-02 06:00-08:00,5", "row 2: may give its end or its offset"),
        ("start,end\n2024-03-02 06:00,\n2024-03-03 06:00,2024-03-03 07:00", "row 2: has no end, but a later"),
        (f"start,end,limit,announced\n{SIX_TO_EIGHT},5,2124-02-01", "row 2: is announced in the future"),
        ("start,end,status\n2024-03-01 06:00,,Stop", "row 2: has no end, and the log stops"),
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
def test_a_plan_is_given_as_the_plan(text):
    plan = gl.Upload("plan.csv", text.encode())
    for misplaced in ({"source": [history(), plan]}, {"source": history(), "weather": plan}):
        with pytest.raises(gl.InputError, match=r"plan\.csv: holds outages.*Give it as --plan"):
            gl.read(**misplaced, capacity="100MW")
        # A pattern such as *.csv may match the plan too.
        farm = gl.read(**misplaced, plan=plan, capacity="100MW")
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
    with pytest.raises(gl.InputError, match="Give it as --plan"):
        gl.read([history(), log])
    farm = gl.read(history(), plan=log)
    assert not farm.columns and len(farm.sites[0].plan) == 15


def test_other_intervals_are_never_read_as_steps():
    with pytest.raises(gl.InputError, match=r"log\.csv: holds outages.*--plan"):
        gl.read(gl.Upload("log.csv", LOG.encode()))
    odd = gl.Upload(
        "odd.csv", f"start,end,output (MW)\n{SIX_TO_EIGHT},5\n2024-03-03 01:00,2024-03-03 02:00,9".encode()
    )
    with pytest.raises(gl.InputError, match=r"odd\.csv: holds outages.*--plan"):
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
