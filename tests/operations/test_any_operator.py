"""Whatever an operator does, in any order, nothing wrong goes out and the ledger is the truth.

Each seed is one random story of edits, bad exports, kills, wrong clocks and failing deliveries. Set
GUSTLINE_STORIES to try more than one.
"""

import json
import os
import random
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from operations.days import POWER, SEND, log, sent, start, write

import gustline as gl
from gustline.operations import job

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

STEPS = 30
SIZES = {"A": 100, "B": 40, "B2": 40, "C": 20}  # MW; B2 is B under a new name
TEMPLATE = """{% set name = station ~ start.strftime("_%Y-%m-%d.json") %}
{"site": "{{ station }}", "day": "{{ start.date() }}", "revision": {{ revision }},
 "values": {{ rows | map(attribute="value") | list }}, "capacity": {{ rows[-1].available_capacity }}}
"""
HOUR = pd.Timedelta("1h")


class Killed(BaseException):
    pass


class Operator:
    def __init__(self, seed, patch):
        self.random, self.patch = random.Random(seed), patch
        self.now = pd.Timestamp("2024-02-26T09:00")
        self.sites, self.retired, self.renamed = ["A", "B"], [], {}
        self.meant = [{"A", "B"}]  # every set of sites that was stated and has been accepted
        self.is_new_site_accepted = True
        self.slips, self.outages, self.currency = set(), [], "EUR"
        self.story, self.checked, self.last_whole_run = [], 0, self.now
        start()
        self.export(hours=10_000)
        self.check({}, self.run())

    # The operator's files

    def write_files(self):
        sizes = dict(SIZES, A=1000) if "capacity" in self.slips else SIZES
        keys = {
            "version": "1",
            "files": '["scada.csv"]',
            "weather": '["weather.csv"]',
            "plan": '["plan.csv"]',
            "tz": '"Asia/Tokyo"' if "zone" in self.slips else '"UTC"',
            "unit": '"kW"' if "unit" in self.slips else '"MW"',
            "sites": json.dumps(self.sites[1:] if "site" in self.slips else self.sites),
            "retired": json.dumps(self.retired),
            "renamed": "{" + ", ".join(f'{old} = "{new}"' for old, new in self.renamed.items()) + "}",
            "capacity": '"'
            + ",".join(f"{site}={sizes[site]}MW" for site in self.sites[("site" in self.slips) :])
            + '"',
            "method": "power-curve" if "syntax" in self.slips else '"power-curve"',
            "rule": '"rule.toml"',
            "template": '"grid.j2"',
            "on_delivery": SEND,
        }
        intraday = f'[products.intraday]\nevery = "1h"\nhorizon = "3h"\ntotal = true\non_delivery = {SEND}\n'
        write("farm.toml", "".join(f"{key} = {value}\n" for key, value in keys.items()) + intraday)
        write("grid.j2", "{{ oops }}" if "template" in self.slips else TEMPLATE)
        write(
            "rule.toml",
            f'currency = "{self.currency}"\nshortfall = {"x" if "rule" in self.slips else 45}\nsurplus = 15',
        )
        dated = [f"{self.now:%Y-%m-%d},,A,,1000 MW"] if "plan" in self.slips else []
        write("plan.csv", "\n".join(["start,end,site,availability,capacity", *self.outages, *dated, ""]))

    def export(self, hours=72, fault=""):
        power = POWER[POWER.index < self.now.floor("h")].tail(hours)
        names = [self.renamed.get("B", "B") if site == "B" else site for site in "ABC"]
        rows = pd.concat((power * SIZES[site] / 100).reset_index().assign(site=site) for site in names)
        if "C" not in self.sites and fault != "stranger":
            rows = rows[rows["site"] != "C"]
        if fault == "kW":
            rows["power_mw"] *= 1000
        if fault == "lacks a site":
            rows = rows[rows["site"] != "A"]
        if fault == "renamed":
            rows["site"] = rows["site"].replace({"A": "Alpha"})
        write("scada.csv", "" if fault == "empty" else rows.to_csv(index=False))

    def edit(self):
        kind = self.random.choice(
            ["slip", "slip", "mend", "mend", "outage", "rule", "add", "rename", "retire"]
        )
        if kind == "slip":
            self.slips.add(
                self.random.choice(["capacity", "zone", "unit", "site", "syntax", "template", "rule", "plan"])
            )
        elif kind == "mend":
            self.slips.clear()
        elif kind == "outage":
            begin = self.now.floor("h") + self.random.randint(0, 30) * HOUR
            self.outages.append(f"{begin},{begin + 8 * HOUR},A,{self.random.choice([0, 50])}%,")
        elif kind == "rule":
            self.currency = self.random.choice(["EUR", "DKK"])
        elif kind == "add" and "C" not in self.sites:
            self.sites.append("C")
            self.is_new_site_accepted = False
        elif kind == "rename" and not self.renamed and not self.retired:
            self.renamed, self.sites[1] = {"B": "B2"}, "B2"
        elif kind == "retire" and not self.retired:
            self.retired = [self.sites[1]]
        self.note_sites()
        return f"{kind} {sorted(self.slips)}"

    def note_sites(self):
        self.meant.append(
            set(self.sites) - set(self.retired) - (set() if self.is_new_site_accepted else {"C"})
        )

    # The runs

    def run(self, clock_error=0 * HOUR, kill_at=None, **options):
        """The warnings' codes, or None if the run was killed."""
        self.write_files()
        seconds, replace, writes = (
            int((self.now + clock_error).timestamp()),
            Path.replace,
            iter(range(kill_at or 0)),
        )

        def dying(source, target):
            replace(source, target)
            if next(writes, None) is None:
                raise Killed

        with self.patch.context() as patch, suppress(Killed):
            patch.setattr("gustline.farm.clock.Clock.now", lambda _: seconds)
            if kill_at is not None:
                patch.setattr(Path, "replace", dying)
            try:
                outcome = job.run_file(Path("farm.toml"), job.RunOptions(jobs=1, **options))
            except gl.InputError as error:
                assert "before its last run" in str(error)
                return ["refused"]
            return [each["code"] for each in outcome.warnings]
        return None

    def step(self):
        chance = self.random
        self.now += chance.choice([15, 15, 60, 60, 180, 420, 1200]) * HOUR / 60
        edit = self.edit() if chance.random() < 0.5 else ""
        fault = chance.choice([""] * 10 + ["kW", "empty", "stranger", "lacks a site", "renamed"])
        self.export(fault=fault)
        Path("down").unlink(missing_ok=True)
        if chance.random() < 0.15:
            write("down", chance.choice(["", "A_"]))  # for every file, or for one site's
        how = chance.choice(
            [{}] * 7
            + [{"kill_at": chance.randrange(16)}] * 2
            + [{"clock_error": chance.choice([17_500, 24, 3, -3, -24]) * HOUR}] * 2
            + [{"revise": "day-ahead"}, {"revise": "intraday"}, {"dry_run": True}, {"refit": True}]
            + [{"now": str(self.now + chance.choice([0, 26, 90_000]) * HOUR)}]
        )
        if not how and not self.slips and not fault and not self.is_new_site_accepted:
            how, self.is_new_site_accepted = {"accept": True}, True
            self.note_sites()
        self.story.append(f"{self.now}: {edit} {fault} {how}")
        codes = self.run(**how)
        self.story[-1] += f" -> {codes}"
        self.check(how, codes)
        if not how and not {"no-schedule", "wrong-clock"} & set(codes):
            self.last_whole_run = self.now

    # What must hold after every step

    def check(self, how, codes):
        ledger = log()
        received = [self.read(path) for path in sent()]
        new, self.checked = received[self.checked :], len(received)
        if "dry_run" in how or "now" in how or abs(how.get("clock_error", 0 * HOUR)) > 24 * HOUR:
            assert not new
        for each in new:
            self.check_file(each)
            is_after_the_gate = (
                each["product"] == "day-ahead" and self.now > pd.Timestamp(each["label"]) - 13 * HOUR
            )
            is_first = sum(other["key"] == each["key"] for other in received) == 1
            assert (
                not is_after_the_gate
                or "revise" in how
                or ("clock_error" in how and is_first)
                or self.gate_unseen(how)
            )
        self.check_revisions(received)
        self.check_ledger(ledger, received)
        if codes == [] and not how.keys() & {"dry_run", "now", "clock_error"}:
            self.check_all_went_out(received)

    def gate_unseen(self, how):
        """A clock that is a little behind cannot be told from a right one until a run has seen the gate."""
        gate = self.now.normalize() + 11 * HOUR
        return how.get("clock_error") == -3 * HOUR and self.last_whole_run <= gate

    def read(self, path):
        name = path.name.partition("-")[2]
        if name.endswith(".json"):
            content = json.loads(path.read_text())
            return content | {"product": "day-ahead", "label": content["day"], "key": name, "path": path}
        table = pd.read_csv(path)
        return {
            "product": "intraday",
            "label": path.stem.partition("-")[2],
            "key": name,
            "table": table,
            "path": path,
        }

    def check_file(self, file):
        if file["product"] == "day-ahead":
            assert any(file["site"] in sites for sites in self.meant)
            assert len(file["values"]) == 24 and min(file["values"]) >= 0
            assert max(*file["values"], file["capacity"]) <= SIZES[file["site"]]
            return
        values = file["table"].pivot(index="time", columns="site", values="forecast")
        total = values.pop("total")
        assert set(values) in self.meant and (values.max() <= values.columns.map(SIZES)).all()
        assert total.tolist() == pytest.approx(values.sum(axis=1).tolist(), abs=0.01)
        assert values.index[0].endswith("+00:00")

    def check_revisions(self, received):
        by_file = {}
        for each in received:
            if "revision" in each:
                by_file.setdefault(each["key"], []).append(each["revision"])
        assert all(revisions == sorted(set(revisions)) for revisions in by_file.values())

    def check_ledger(self, ledger, received):
        went = ledger[ledger["state"].isin(["sent", "replaced"])]
        assert went["sent_at"].notna().all() and not ledger.duplicated(["product", "start", "revision"]).any()
        assert ledger.loc[ledger["state"].isin(["held", "unsent", "replaced"]), "cost"].isna().all()

        # A version of the daily product has a file for each site, and is sent once all of them are.
        daily = {}
        for each in received:
            if each["product"] == "day-ahead":
                daily.setdefault((each["day"], each["revision"]), []).append(each)
        rows = {
            (row.start[:10], row.revision): row for row in ledger.query("product == 'day-ahead'").itertuples()
        }
        assert set(daily) <= set(rows)
        for key, row in rows.items():
            is_whole = len(daily.get(key, [])) == row.sites.count("=")
            assert is_whole == (row.state in ("sent", "replaced")) and (
                row.state == "failed" or is_whole or key not in daily
            )
            if is_whole:
                assert row.energy == pytest.approx(sum(sum(each["values"]) for each in daily[key]), abs=0.01)

        rolling = [
            each["table"].query("site == 'total'") for each in received if each["product"] == "intraday"
        ]
        files = sorted((table["time"].iloc[0], round(table["forecast"].sum(), 2)) for table in rolling)
        rows = went.query("product == 'intraday'").sort_values(["start", "energy"])
        assert [start for start, _ in files] == rows["start"].tolist()
        assert [energy for _, energy in files] == pytest.approx(rows["energy"].tolist(), abs=0.011)

    def check_all_went_out(self, received):
        last = {each["key"]: each for each in received}
        tomorrow, stated = f"{self.now + 24 * HOUR:%Y-%m-%d}", set(self.sites) - set(self.retired)
        issue = last[f"{self.now.floor('h'):%Y-%m-%dT%H%M}+0000.csv"]
        sites = {each["site"] for each in received if each["label"] == tomorrow}
        assert sites and (self.now.time() > pd.Timestamp("11:00").time() or stated <= sites)
        for file in (issue, *(last[f"{site}_{tomorrow}.json"] for site in sites & stated)):
            assert Path("schedules", file["product"], file["key"]).read_bytes() == file["path"].read_bytes()


@pytest.mark.parametrize("seed", range(int(os.environ.get("GUSTLINE_STORIES", 1))))
def test_nothing_wrong_goes_out_and_the_ledger_is_the_truth(seed, monkeypatch):
    operator = Operator(seed, monkeypatch)
    try:
        for _ in range(STEPS):
            operator.step()
    finally:
        print(*operator.story, sep="\n")
    assert len(sent()) > STEPS / 2
