"""One plan in many layouts, with headers and statuses that the reader has never seen.

Each layout must give the right plan or a question, and the options that the question offers must lead to the
right plan. The right plan is worked out here, hour by hour, from the rows themselves.
"""

import io
import os
import random
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import gustline as gl

ZONE, SIZE, SITES = "Europe/Berlin", 40, ("Nord", "Sued")
HOURS = pd.date_range("2025-06-13", periods=24 * 6, freq="h", tz=ZONE)
READINGS = pd.concat(
    pd.DataFrame({"time": HOURS[:48], "site": site, "power_mw": 20 + 15 * np.sin(np.arange(48) / 5)})
    for site in SITES
)
LAYOUTS = int(os.environ.get("GUSTLINE_PLAN_LAYOUTS", "150"))

USUAL = {
    "start": ["start", "From", "Outage Start Time", "BEGINN", "event_start"],
    "end": ["end", "To", "Curtailment End Time", "ENDE", "eventStop"],
    "date": ["Date", "Datum"],
    "period": ["Period", "Zeitraum"],
    "duration": ["duration", "Outage duration"],
    "zone": ["timezone", "Zeitzone"],
    "site": ["site", "Windpark", "asset"],
    "turbine": ["turbine", "WTG"],
    "status": ["status", "docstatus", "Event Status"],
    "notice": ["mrid", "notice id"],
    "revision": ["revision", "Version"],
    "availability": ["availability", "available capacity"],
    "unavailable": ["unavailable", "unavailableCapacity"],
    "limit": ["limit", "Set point"],
    "ignore": ["comment", "Grund"],
}
# Some look like what they are not, as "Back in service" and "Work finished" look like remarks.
UNSEEN = {
    "start": ["Alkaa", "Początek", "Off line at", "起"],
    "end": ["Päättyy", "Koniec", "Back in service", "Expected return", "Work restored", "止"],
    "date": ["Päivä", "Gün"],
    "period": ["Aikaväli", "Window"],
    "duration": ["Kesto", "Length", "Downtime"],
    "zone": ["Aikavyöhyke", "Clock"],
    "site": ["Kohde", "project", "location", "Owner's name"],
    "turbine": ["Voimala", "Device", "Component"],
    "status": ["Tila", "Decision", "Approval", "Work stage", "Stan"],
    "notice": ["Tunnus", "Ticket", "Work order"],
    "revision": ["Versio", "Amendment", "Issue no"],
    "availability": ["Käytettävissä", "Left", "Restleistung"],
    "unavailable": ["Pois", "Curtailment", "Derate", "Total"],
    "limit": ["Raja", "Ceiling", "Stufe"],
    "ignore": ["Lisätiedot", "Uwagi"],
}
STATUSES = [
    ("Active", "Cancelled"),
    ("", "Withdrawn"),
    ("Approved", "Not approved"),
    ("Hyväksytty", "Peruttu"),
    ("Going ahead", "Called off"),
    ("", "Maintenance postponed"),
    ("Y", "N"),
    ("1", "0"),
]
REMARKS = ["cable repair", "The crane arrives on the day before", "blade inspection", ""]


@dataclass
class Row:
    site: str
    turbine: str
    first: int  # hours into HOURS
    last: int
    megawatts: int
    notice: str
    revision: int = 1
    is_cancelled: bool = False
    is_replaced: bool = False


class Layout:
    """A random plan, written in a random way. `truth` has the entries of `plan_column` that are right."""

    def __init__(self, seed):
        self.random = choose = random.Random(seed)
        self.amount = choose.choice(["availability", "unavailable", "limit", "stop"])
        self.has_status, self.has_revisions = choose.random() < 0.6, choose.random() < 0.4
        self.unseen_share = choose.choice([0, 0.3, 1])
        self.separator = choose.choice(",;\t")
        self.rows = [row for number in range(choose.randint(1, 5)) for row in self._notice(number)]
        choose.shuffle(self.rows)
        self.columns, self.truth = {}, set()
        self._write_times()
        self._write_the_rest()

    def _notice(self, number):
        def row(**more):
            first = self.random.randrange(48, 120)
            site, turbine = self.random.choice(SITES), f"T{self.random.randint(1, 10)}"
            last, megawatts = first + self.random.randint(1, 20), self.random.choice([2, 6, 10, 14])
            return Row(site, turbine, first, last, megawatts, f"K-{number}7", **more)

        last = row(is_cancelled=self.has_status and self.random.random() < 0.4)
        if not self.has_revisions or self.random.random() < 0.4:
            return [last]
        last.revision = 2
        return [row(is_replaced=True), last]

    def _add(self, kind, cells, *roles, suffix=""):
        names = UNSEEN if self.random.random() < self.unseen_share else USUAL
        name = self.random.choice(names[kind]) + suffix
        self.columns[name] = list(cells)
        self.truth |= {f"{name}={role}" for role in roles or [kind]}

    def _write_times(self):
        zone = self.random.choice([ZONE, ZONE, "UTC"])
        starts, ends = (
            [HOURS[getattr(row, side)].tz_convert(zone) for row in self.rows] for side in ("first", "last")
        )
        day = self.random.choice(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"])

        def written(times, form):
            return [time.strftime(form) for time in times]

        form = self.random.choice(["stamps", "split", "one date", "one cell", "duration"])
        if form in ("stamps", "duration"):
            self._add("start", written(starts, f"{day} %H:%M"))
        if form == "stamps":
            self._add("end", written(ends, f"{day} %H:%M"))
        elif form == "duration":
            per_hour, unit = self.random.choice([(1, "h"), (60, "min")])
            lengths = [per_hour * (row.last - row.first) for row in self.rows]
            self._add(
                "duration",
                lengths,
                "duration",
                f"duration:{unit}",
                suffix=self.random.choice(["", f" ({unit})"]),
            )
        elif form == "split":
            for side, times in (("start", starts), ("end", ends)):
                self._add(side, written(times, day), suffix=" date")
                self._add(side, written(times, "%H:%M"), suffix=" time")
        elif form == "one date":
            self._add("date", written(starts, day), "start")
            self._add("start", written(starts, "%H:%M"))
            self._add("end", written(ends, "%H:%M"))
        else:
            pairs = zip(written(starts, f"{day} %H:%M"), written(ends, f"{day} %H:%M"), strict=True)
            self._add("period", map(" - ".join, pairs), "start")
        if zone != ZONE:
            self._add("zone", [zone] * len(self.rows))

    def _write_the_rest(self):
        rows = self.rows
        self._add("site", (row.site for row in rows))
        if self.amount == "stop":
            self._add("turbine", (row.turbine for row in rows))
        else:
            unit, factor = self.random.choice([("MW", 1), ("kW", 1000), ("%", 100 / SIZE)])
            in_cells = self.random.random() < 0.3
            cells = (f"{row.megawatts * factor:g}" + (f" {unit}" if in_cells else "") for row in rows)
            self._add(self.amount, cells, suffix="" if in_cells else f" ({unit})")
        if self.has_status:
            applies, void = self.random.choice(STATUSES)
            cells = (void if row.is_cancelled else applies for row in rows)
            self._add("status", cells, "status", f"applies:{applies}", f"void:{void}")
        if self.has_revisions:
            self._add("notice", (row.notice for row in rows))
            self._add("revision", (row.revision for row in rows))
        if self.random.random() < 0.5:
            self._add("ignore", (self.random.choice(REMARKS) for _ in rows))

    def file(self):
        names = list(self.columns)
        self.random.shuffle(names)
        table, form = pd.DataFrame(self.columns)[names], self.random.random()
        if form < 0.1:
            book = io.BytesIO()
            table.to_excel(book, index=False)
            return gl.Upload("plan.xlsx", book.getvalue())
        if form < 0.25:
            return gl.Upload("plan.json", table.to_json(orient="records").encode())
        return gl.Upload("plan.csv", table.to_csv(index=False, sep=self.separator).encode())

    def expected(self, site):
        """The most that the site can give in each hour."""
        most, out, stopped = np.full(len(HOURS), float(SIZE)), np.zeros(len(HOURS)), {}
        for row in self.rows:
            hours = slice(row.first, row.last)
            if row.site != site or row.is_cancelled or row.is_replaced:
                continue
            if self.amount == "stop":
                stopped.setdefault(row.turbine, np.zeros(len(HOURS)))[hours] = SIZE / 10
            elif self.amount == "unavailable":
                out[hours] += row.megawatts
            else:
                most[hours] = np.minimum(most[hours], row.megawatts)
        return np.maximum(most - out - sum(stopped.values()), 0)


def read_with_answers(layout):
    """The farm, and the entries that were pasted from the questions to get it."""
    file, answers = layout.file(), []
    while True:
        try:
            options = {"tz": ZONE, "capacity": f"{SIZE}MW", "turbines": 10, "plan_column": answers}
            return gl.read(READINGS, plan=file, **options), answers
        except gl.InputError as error:
            offered = re.findall(r'--plan-column "([^"]+)"', str(error))
            right = [entry for entry in offered if entry in layout.truth and entry not in answers]
            assert right, f"{error}\n{layout.columns}"
            answers += right


@pytest.mark.parametrize("first_seed", range(0, LAYOUTS, 50))
def test_the_right_plan_or_a_question_that_leads_to_it(first_seed):
    asked = 0
    for seed in range(first_seed, first_seed + 50):
        layout = Layout(seed)
        farm, answers = read_with_answers(layout)
        edges = HOURS[0].value // 10**9 + 3600 * np.arange(len(HOURS) + 1)
        for site in farm.sites:
            pieces = site.plan.known_at(edges[-1]).pieces(edges, SIZE)
            most = pieces.mean(np.minimum(pieces.available, pieces.limit))
            assert most == pytest.approx(layout.expected(site.name)), f"{seed} {answers} {layout.columns}"
        asked += bool(answers)
    assert 10 < asked < 50  # neither all read by luck, nor all refused
