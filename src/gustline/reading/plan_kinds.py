"""What each row of a plan does to its sites: its `Kind`, and a share or an amount in the target's unit."""

from __future__ import annotations

from zlib import crc32

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE, largest_plausible
from gustline.farm.plan import NEVER, ON_ITS_OWN, Kind
from gustline.farm.units import WATT_HOURS, WATTS, power_factor
from gustline.support.durations import HOUR
from gustline.support.text import quoted
from gustline.support.words import Option, Words
from gustline.tables.plans.amounts import BARE, COUNTED, SHARE
from gustline.tables.plans.endings import whether_it_ends
from gustline.tables.plans.places import EVERY_SITE, WHOLE_SITE
from gustline.tables.plans.roles import AMOUNTS, to_paste
from gustline.tables.plans.rows import SIZES, PlanRows, which_capacity
from gustline.tables.plans.statuses import VOID

_FAR = 20  # an amount this many times a site's size, or a capacity this many times less, is in another unit
_NEGLIGIBLE = 1 / 200  # of a site's size; if all of a column's amounts are less, they are in another unit
_ROUNDING = 0.02  # of a unit's size, by which what is available and what is out may miss it


class Effects:
    """The effects of a table's rows that are not cancelled. Each series here has a value per row."""

    def __init__(self, table: PlanRows, farm: Farm) -> None:
        self.table, self.farm = table, farm
        self.rows = table.rows[table.rows["verdict"] != VOID]
        sites = self.rows["site"]
        self.is_of_several = sites == EVERY_SITE
        named = farm.sites if self.is_of_several.any() else farm.only(list(sites.unique())).sites
        sizes = {site.name: site.capacity or largest_plausible(site.readings) for site in named}
        stated = {site.name: bool(site.capacity) for site in named}
        self.size = sites.map(sizes | {EVERY_SITE: sum(sizes.values())}).astype(float)
        self.is_stated = sites.map(stated | {EVERY_SITE: all(stated.values())}).astype(bool)
        # A site that grows is larger than its stated capacity.
        self.may_grow = sites.isin(sites[self.rows["capacity"].notna()])
        self.shares = pd.DataFrame({size: self._shares(size) for size in SIZES})
        self.powers = pd.DataFrame({size: self._powers(size) for size in SIZES})

    def entries(self) -> pd.DataFrame:
        """An entry for each effect, indexed by its row: `series`, `kind`, `amount`, `part` and `at_most`."""
        installed = self._installed()
        # A count of turbines is of the site, though the row may also name them.
        is_counted = (self.rows[["availability_unit", "unavailable_unit"]] == COUNTED).any(axis=1)
        is_named = (self.rows["turbine"] != WHOLE_SITE) & ~is_counted
        self._refuse(
            is_named & self.is_of_several,
            "names a turbine or a unit that is none of the sites. Add its site.",
        )
        is_whole = self._is_whole(installed)
        is_unit = installed.notna() & ~is_whole
        is_turbine = is_named & installed.isna()

        parts = self._of_the_site(~is_unit & ~is_turbine)
        if is_unit.any():
            parts.append(self._of_units(is_unit, installed))
        if is_turbine.any():
            parts.append(self._of_turbines(is_turbine))
        entries = pd.concat(parts)
        self._check_last_rows(entries)
        return entries

    def _refuse(self, rows: pd.Series, fault: Words) -> None:
        if rows.any():
            raise self.table.sheet.error(fault, int(self.rows["row"][rows].min()))

    def _shares(self, size: str) -> pd.Series:
        return self.rows[size].where(self.rows[f"{size}_unit"].isin([SHARE, COUNTED]))

    def _powers(self, size: str) -> pd.Series:
        """An amount in the target's unit, where it is a power."""
        powers = self.rows[size].where(self.shares[size].isna())
        is_finite = powers.between(0, np.inf, "neither")
        if not is_finite.any():
            return powers
        for (column, unit), values in powers[is_finite].groupby(
            [self.rows[f"{size}_column"], self.rows[f"{size}_unit"]]
        ):
            factor = self._bare_factor(size, column, values) if unit == BARE else self._factor(unit, values)
            powers[values.index] = values * factor

        is_wrong = is_finite & (powers > _FAR * self.size) & (self.size > 0)
        if size == "capacity":
            is_wrong |= powers < self.size / _FAR
        elif size != "limit":
            most = (1 if size == "installed" else 3) * OVER_NAMEPLATE * self.size
            is_wrong |= (powers > most) & self.is_stated & ~self.may_grow
        if is_wrong.any():
            shown = f"{powers[is_wrong].iloc[0]:,.6g} {self.farm.unit}".strip()
            name = "installed capacity" if size == "installed" else size
            capacity = self.size[is_wrong].iloc[0]
            fault = f"its {name} comes to {shown}, where the capacity is about {capacity:,.6g}."
            self._refuse(is_wrong, f"{fault} Check its unit, and that the row is about this farm.")
        return powers

    def _factor(self, unit: str, values: pd.Series) -> float:
        """What turns a `unit` into the target's.

        Where the readings give no unit, units lie a thousand times apart, so only one suits the site's size.
        """
        if factor := power_factor(unit, self.farm.unit, self.farm.step):
            return factor
        largest = (values / self.size).max()
        factors = [WATTS[unit] / WATTS[other] for other in ("W", "kW", "MW")]
        fitting = [factor for factor in factors if _NEGLIGIBLE < largest * factor < 4]
        if len(fitting) != 1 or self.farm.unit or self.size.max() <= OVER_NAMEPLATE:  # the last are shares
            fault = f"is in {unit}, but the readings are not. Give a share, or a bare number in their unit."
            raise self.table.sheet.error(fault, int(self.rows["row"][values.index[0]]))
        return fitting[0]

    def _bare_factor(self, size: str, column: str, values: pd.Series) -> float:
        """A bare number is in the readings' unit, unless its size suits another as well."""
        megawatt = power_factor("MW", self.farm.unit, self.farm.step)
        # Market notices are in MW, and the size of the unit beside their amounts bears that out.
        installed = (self.rows["installed"].where(self.rows["installed_unit"] == BARE) / self.size).max()
        if megawatt and _NEGLIGIBLE < installed * megawatt <= OVER_NAMEPLATE:
            return megawatt
        largest, share = values.max(), (values / self.size).max()
        is_negligible = share < _NEGLIGIBLE
        is_energy = self.farm.unit in WATT_HOURS and self.farm.step != HOUR
        may_be_share = size != "capacity" and largest <= 1 and share < 0.1
        may_be_percent = size == "limit" and share > OVER_NAMEPLATE and largest <= 100
        if not (is_negligible or is_energy or may_be_share or may_be_percent):
            return 1.0
        question: Words = f"it is not clear which unit {largest:g} in {quoted(column)} has. Add "
        if size not in ("capacity", "installed") and largest <= 100:
            question += to_paste(column, f"{size}:{'p.u.' if largest <= 1 else '%'}") + ", "
        question += to_paste(column, f"{size}:MW") + " or " + to_paste(column, f"{size}:kW") + "."
        raise self.table.sheet.error(question, int(self.rows["row"][values.idxmax()]))

    def _installed(self) -> pd.Series:
        """The size of what each row is about. What is available and what is out add up to it."""
        both = self.powers["availability"] + self.powers["unavailable"]
        installed = self.powers["installed"].fillna(both)
        is_at_odds = abs(both - installed) > _ROUNDING * installed
        is_at_odds |= self.powers[["availability", "unavailable"]].max(axis=1) > (1 + _ROUNDING) * installed
        if is_at_odds.any():
            row = self.rows[is_at_odds].iloc[0]
            choices: Words = ""
            for size in ("availability", "unavailable", "installed"):
                if row[f"{size}_column"]:
                    choices += (" or " if choices else "") + to_paste(row[f"{size}_column"], "ignore")
            self._refuse(
                is_at_odds,
                "its amounts do not fit its installed capacity. Set one aside, with " + choices + ".",
            )
        return installed.where(installed > 0)

    def _is_whole(self, installed: pd.Series) -> pd.Series:
        """The rows whose installed capacity is the site's own, give or take how it is rounded or rated."""
        if installed.isna().all():
            return installed.notna()
        sites, is_named = self.rows["site"], self.rows["turbine"] != WHOLE_SITE
        units = installed[is_named].dropna().groupby([sites, self.rows["turbine"]]).max().groupby(level=0)
        in_all = sites.map(units.sum())
        is_too_much = (in_all > OVER_NAMEPLATE * self.size) & self.is_stated & ~self.may_grow
        if is_too_much.any():
            first = is_too_much.idxmax()
            fault = f"its units come to {in_all[first]:,.6g}, where the capacity is {self.size[first]:,.6g}."
            raise self.table.sheet.error(f"{fault} Keep only the rows of this farm's units.")
        has_one_unit = sites.map(units.size()).fillna(0) < 2
        return (installed >= self.size / OVER_NAMEPLATE) & has_one_unit & ~self.may_grow

    def _entries(
        self, series: str, kind: Kind, amounts: pd.Series, at_most: pd.Series | None = None
    ) -> pd.DataFrame:
        """With `at_most`, the entries are of the parts that their rows name."""
        amounts = amounts.dropna()
        entries = pd.DataFrame(
            {"series": series, "kind": kind, "amount": amounts, "part": ON_ITS_OWN, "at_most": amounts}
        )
        if at_most is not None:
            names = self.rows["turbine"][amounts.index]
            parts = {
                name: crc32(name.encode()) if name != WHOLE_SITE else ON_ITS_OWN for name in names.unique()
            }
            entries = entries.assign(part=names.map(parts).astype(np.int64), at_most=at_most[amounts.index])
        return entries

    def _of_the_site(self, chosen: pd.Series) -> list[pd.DataFrame]:
        shares, powers = self.shares[chosen], self.powers[chosen]
        dates_a_capacity = self.powers["capacity"].notna()
        self._refuse(dates_a_capacity & self.is_of_several, "dates a capacity, but not whose. Name the site.")
        is_shared_out = self.is_of_several & self.powers[["availability", "unavailable"]].notna().any(axis=1)
        needs_size = chosen & (self.shares["limit"].notna() | is_shared_out)
        fault = "cannot be used while the capacity is only estimated. Set " + Option("capacity") + "."
        self._refuse(needs_size & ~self.is_stated, fault)
        is_stop = self.rows[list(AMOUNTS)][chosen].isna().all(axis=1)
        # A share that is out, beside what is available, is the same fact again.
        share_out = shares["unavailable"].where(self.rows["availability"][chosen].isna())
        return [
            self._entries("availability", Kind.AVAILABLE_SHARE, shares["availability"].mask(is_stop, 0.0)),
            self._entries("availability", Kind.AVAILABLE_POWER, powers["availability"]),
            self._entries("unavailable", Kind.SHARE_OUT, share_out),
            self._entries("unavailable", Kind.POWER_OUT, powers["unavailable"]),
            self._entries("limit", Kind.LIMIT, powers["limit"].fillna(shares["limit"] * self.size[chosen])),
            self._entries("capacity", Kind.CAPACITY, powers["capacity"]),
        ]

    def _of_units(self, chosen: pd.Series, installed: pd.Series) -> pd.DataFrame:
        """Rows about a part of the site whose size they give, as the power that they take out of it."""
        is_limit = self.rows[["limit", "capacity"]].notna().any(axis=1)
        is_stop = self.rows[list(AMOUNTS)].isna().all(axis=1)
        for column in self.rows["installed_column"][chosen].unique():
            fault = f"gives a limit or a capacity beside {quoted(column)}, which is less than the site's. "
            remedy = "Give what is available, or add " + to_paste(column, "ignore")
            self._refuse(chosen & is_limit, fault + remedy + " if the row is about the whole site.")
            self._refuse(chosen & is_stop & (self.rows["turbine"] == WHOLE_SITE), which_capacity(column))

        said_to_be_out = self.powers["unavailable"].fillna(self.shares["unavailable"] * installed)
        available = self.powers["availability"].fillna(self.shares["availability"] * installed).fillna(0)
        out = said_to_be_out.fillna(installed - available).clip(lower=0)
        # What is said to be out adds up, as far as the unit goes. Of what is available, the lowest holds.
        at_most = installed.where(said_to_be_out.notna(), out)
        return self._entries("unavailable", Kind.POWER_OUT, out[chosen], at_most)

    def _of_turbines(self, chosen: pd.Series) -> pd.DataFrame:
        """Rows about one turbine each, as what they take out of the site."""
        power_out = self.powers["unavailable"][chosen]
        needs_count = chosen & self.powers["unavailable"].isna()
        gives_power = (self.powers["availability"] > 0) | self.rows[["limit", "capacity"]].notna().any(axis=1)
        fault: Words = (
            "gives a power for one turbine or unit. Give its availability as a share, or add its size "
        )
        remedy: Words = 'as "installed capacity".'
        for column in self.table.columns["turbine"]:
            remedy += " If the row is about the site, add " + to_paste(column, "ignore") + "."
        self._refuse(chosen & gives_power, fault + remedy)

        turbines = self.farm.options.turbines
        if not turbines:
            fault = "is about one turbine. Set " + Option("turbines") + " to how many the site has"
            self._refuse(needs_count, fault + ", or to 1 if the readings are that turbine's own.")
        named = self.rows["turbine"][needs_count].groupby(self.rows["site"]).nunique().max()
        if turbines and named > turbines:
            fault = f"names {named} turbines, but " + Option("turbines") + f" is {turbines}. Correct either."
            raise self.table.sheet.error(fault)
        out = self.shares["unavailable"].fillna(1 - self.shares["availability"].fillna(0)) / (turbines or 1)
        return pd.concat(
            [
                self._entries("unavailable", Kind.POWER_OUT, power_out, power_out),
                self._entries("unavailable", Kind.SHARE_OUT, out[needs_count], out),
            ]
        )

    def _check_last_rows(self, entries: pd.DataFrame) -> None:
        """Refuse a row that would restrict the site for ever, though it does not say so."""
        if not self.rows["may_end"].any():
            return
        entries = entries.join(self.rows[["site", "start", "end", "may_end"]])
        entries = entries[entries["may_end"] & (entries["end"] == NEVER) & (entries["kind"] != Kind.CAPACITY)]
        last = entries.sort_values("start", kind="stable").groupby(["site", "series", "part"]).tail(1)
        whole = np.where(last["kind"] == Kind.AVAILABLE_SHARE, 1, self.size[last.index])
        restricts = np.where(last["series"] == "unavailable", last["amount"] > 0, last["amount"] < whole)
        if restricts.any():
            row = int(self.rows["row"][last.index[restricts]].min())
            raise self.table.sheet.error(whether_it_ends(self.table.columns), row)
