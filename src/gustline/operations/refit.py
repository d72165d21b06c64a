"""The job's model: when it is refitted, and whether the new one takes its place."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gustline.evaluation.backtesting.held_out import held_out_losses
from gustline.farm.farm import Farm
from gustline.forecasting.fitting.history_length import HANDOVER_DAYS, learnable_reach
from gustline.forecasting.forecaster import Forecaster, load
from gustline.forecasting.products.product import in_whole_steps
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.feeds.feeds import Feeds
from gustline.operations.ledger.store import Store
from gustline.operations.run_warnings import (
    DAMAGED_MODEL,
    PROVIDER_DOWN,
    REFIT_FAILED,
    UNREADABLE_WEATHER,
)
from gustline.operations.site_models import with_present_sites
from gustline.operations.user_files import set_aside
from gustline.report.outputs import MODEL
from gustline.support.diagnostics import Diagnostic, sentences
from gustline.support.durations import DAY, HOUR, describe, to_seconds
from gustline.support.errors import InputError, diagnosis
from gustline.support.files import atomic
from gustline.support.progress import Progress
from gustline.support.text import listed, quoted

MODELS = "models"
_MOST_HELD_OUT = 7 * DAY
_FEW_DAYS = 3  # of readings; no method learns from fewer
_FAR_LESS = 0.5  # of the old model's history
_AMPLE_DAYS = 365  # this much is enough whatever the old model had, since it has every season
_WEATHER_FAULTS = (PROVIDER_DOWN, UNREADABLE_WEATHER)


class Models:
    """The model in use, if there is one yet. The record knows a model by the digest of its file."""

    def __init__(self, file: FarmFile, store: Store, alerts: Alerts, *, is_busy: bool = False) -> None:
        """`is_busy` says that another run may be fitting one just now."""
        self.file, self.store, self.alerts, self.is_busy = file, store, alerts, is_busy
        self.current, self.previous, self.candidate = (
            file.folder / MODELS / f"{name}.gustline" for name in ("current", "previous", ".candidate")
        )
        self.model: Forecaster | None = None
        self.digest = ""
        self._is_unsuited = self._has_fitted = False
        self._recent_days: dict[str, float] = {}  # of readings, by site
        try:
            self._use(self.current)
        except InputError as error:
            with suppress(InputError):
                self._use(self.previous)
                if error.diagnostic.code != "missing-file":  # one that cannot be opened just now may be sound
                    self._copy(self.previous, self.current)
            instead = "The previous one takes its place." if self.model else "A new one is fitted."
            alerts.add(DAMAGED_MODEL(error.diagnostic.words() + f" {instead}"))
        # A run that was killed just after the swap did not say so.
        store.run(
            "UPDATE models SET outcome = 'replaced' WHERE outcome = 'interrupted' AND model = ?", self.digest
        )

    def _use(self, path: Path) -> None:
        if path.exists():
            self.model, self.digest, self._is_unsuited = load(path), _digest(path), False

    @property
    def _origin(self) -> Any:
        """The fit that gave the model in use; None for one that the user put there."""
        return self.store.one("SELECT * FROM models WHERE model = ? ORDER BY id DESC", self.digest)

    @property
    def _is_outdated(self) -> bool:
        origin = self._origin
        return self._is_unsuited or bool(origin and origin["recipe"] != self.file.recipe)

    @property
    def _is_provisional(self) -> bool:
        """Fitted while the weather failed, which it no longer does."""
        return bool(
            (origin := self._origin) and origin["provisional"] and not self.alerts.has(*_WEATHER_FAULTS)
        )

    @property
    def reading_options(self) -> dict[str, Any]:
        """As `forecast --model` would read, but for the capacity, which is a fact of the farm file."""
        if self.model is None or self._is_outdated:
            return self.file.data
        remembered = self.model.fitted.reading_options
        return self.file.data | {
            name: value for name, value in remembered.items() if name not in ("lenient", "capacity")
        }

    @property
    def serves(self) -> bool:
        return self.model is not None and not self._is_unsuited

    @property
    def is_current(self) -> bool:
        """Whether there is a model, fitted as the farm file now says."""
        return self.serves and not self._is_outdated

    def check(self, feeds: Feeds) -> None:
        """Go by the feeds' facts, and note whether the model suits their readings and their sites."""
        self.file, farm = feeds.file, feeds.bare
        self._recent_days = _days_of_readings(farm)
        if self.model is None:
            return
        self.model = with_present_sites(self.model, feeds.facts)
        try:
            self.model.fitted.target.check(farm)
        except InputError:
            self._is_unsuited = True
        self._is_unsuited |= not self.model.fitted.sites

    @property
    def _has_a_site_to_learn(self) -> bool:
        """Whether a site is new, or had too little history at the last try and has far more now."""
        assert self.model is not None
        tried, learnt = json.loads(self.store.get("days_at_the_last_fit") or "{}"), self.model.fitted.sites
        for site, days in self._recent_days.items():
            if site not in learnt and site not in tried:
                return True
            before = tried.get(site, HANDOVER_DAYS)
            may_refit = site not in learnt or not learnt[site].chain or self.file.refit != "never"
            if may_refit and before < HANDOVER_DAYS and days > 2 * before + _FEW_DAYS:
                return True
        return False

    @property
    def warnings(self) -> list[Diagnostic]:
        """That of the last refit if it failed; and the model's own, where only the record has them."""
        found = []
        if self.model and not self.model.fitted.warnings and (origin := self._origin):
            found += [Diagnostic("warning", **each) for each in json.loads(origin["warnings"])]
        last = self._last_try()
        failures = ("failed",) if self.is_busy else ("failed", "interrupted")
        if last and last["outcome"] in failures and last["recipe"] == self.file.recipe:
            found.append(REFIT_FAILED(f"{last['reason']} The old model serves."))
        return found

    def _last_try(self, now: float = np.inf) -> Any:
        """An edit that could not be fitted no longer matters once it has been taken back."""
        sql = "SELECT * FROM models WHERE time <= ? AND (recipe = ? OR outcome = 'replaced') ORDER BY id DESC"
        return self.store.one(sql, now, self.file.recipe)

    def _was_refused(self, fit: Any) -> bool:
        """Whether it failed on its data before any fitting, and so costs little to try again at each run."""
        return bool(fit and fit["outcome"] == "failed" and self.store.get("refused") == fit["id"])

    @property
    def _needs_another(self) -> bool:
        """Whether a new model takes over without being compared with this one."""
        return self.model is None or self._is_outdated or self._is_provisional or self._has_a_site_to_learn

    def is_due(self, now: int) -> bool:
        if self.model is None:
            return True
        last = self._last_try(now)
        unfinished = last and last["outcome"] not in ("replaced", "kept")
        if self._is_unsuited or self._was_refused(last) or self._has_a_site_to_learn:
            return True
        if unfinished and last["recipe"] == self.file.recipe:
            # Not at once: a fit that runs out of memory would take every schedule with it.
            return bool(now - last["time"] >= DAY - HOUR)
        if self._needs_another:
            return True
        since = last["time"] if last else self.model.fitted.until
        # Cron starts a few seconds sooner or later each time.
        return self.file.refit != "never" and now - since >= to_seconds(self.file.refit, "refit") - 300

    def refit(self, feeds: Feeds, jobs: int | None, progress: Progress, *, is_asked: bool = False) -> str:
        """Fit a candidate, record what became of it, and say so. It fails the run if no model serves.

        One that the operator has asked for learns from every reading, and so cannot be compared first.
        """
        is_fresh = is_asked or self._needs_another
        self.store.set(days_at_the_last_fit=json.dumps(self._recent_days))
        provisional = is_fresh and self.alerts.has(*_WEATHER_FAULTS)
        if self._was_refused(last := self._last_try()):
            self.store.run("DELETE FROM models WHERE id = ?", last["id"])
            self.store.set(refused=None)
        new = "INSERT INTO models VALUES (NULL, ?, 'interrupted', ?, NULL, ?, ?, '[]')"
        self.store.run(new, feeds.now, "The last refit was broken off.", self.file.recipe, provisional)
        try:
            outcome, reason = self._try(feeds, jobs, progress, is_fresh=is_fresh)
            if is_asked and outcome == "replaced":
                reason = "A new model was fitted, as asked."
        except (InputError, OSError) as error:
            reason = diagnosis(error).spelt(as_key)
            self._update(outcome="failed", reason=reason)
            self.store.set(refused=None if self._has_fitted else self._last_try()["id"])
            if not self.serves:
                raise
            return f"The refit failed: {reason}"
        finally:
            with suppress(OSError):
                self.candidate.unlink()
        self._update(outcome=outcome, reason=reason)
        return reason

    def _update(self, **values: str) -> None:
        columns = ", ".join(f"{name} = ?" for name in values)
        self.store.run(
            f"UPDATE models SET {columns} WHERE id = (SELECT max(id) FROM models)", *values.values()
        )

    def _try(self, feeds: Feeds, jobs: int | None, progress: Progress, *, is_fresh: bool) -> tuple[str, str]:
        # What the model in use knows ahead stays so, even if today's export ends with its readings.
        known = self.reading_options.get("known") or self.file.data.get("known")
        farm = feeds.farm(self.file.data | {"known": known}, for_a_fit=True)
        if shortfall := self._shortfall(_days_of_readings(farm)):
            if not is_fresh:
                return "postponed", f"The refit waits, since {shortfall}."
            remedy = f"Export the whole history once, undo the change, or move {MODELS} away to start afresh."
            raise InputError(
                f"No new model was fitted, since {shortfall}. {remedy}", code="too-little-history"
            )
        old, end = self.model, feeds.last_reading
        # Half of what the old model has not seen is held out, so that the new one has more to learn from.
        held = 0 if is_fresh or old is None else min(_MOST_HELD_OUT, (end - old.fitted.until) // 2)
        if not is_fresh and held < DAY:
            return "postponed", "The refit waits for two days of readings that the model has not seen."
        self._has_fitted = True
        horizon = in_whole_steps(learnable_reach(farm, feeds.known(farm), self.file.reach), farm.step)
        new = Forecaster(
            self.file.method, horizon, self.file.quantiles, settings=self.file.settings, jobs=jobs
        )
        last_learnt = (end - held - farm.start) // farm.step
        new.fit(farm, until=farm.clock.text(farm.covered_from(last_learnt + 1)), progress=progress)
        if flaws := self._flaws(new):
            return "failed", f"The refit was not used. {flaws}"
        reason = (
            "The first model was fitted."
            if old is None
            else "A new model was fitted, since the farm file, the sites or the weather changed."
        )
        if old is not None and held and to_seconds(old.horizon, "horizon") < to_seconds(horizon, "horizon"):
            reason = f"The new model reaches further, {horizon} ahead."
        elif old is not None and held:
            losses = held_out_losses(farm, old, new)
            if losses is None:
                return "postponed", "The refit waits for ordinary readings on which to test it."
            reason = (
                f"On the last {describe(round(held / HOUR) * HOUR)}, which neither had seen, the new model's "
                f"pinball loss was {losses[1]:.2%} of capacity, and the old one's {losses[0]:.2%}."
            )
            if losses[1] > losses[0]:
                return "kept", reason
        new.save(self.candidate)
        self._update(model=_digest(self.candidate), warnings=json.dumps(new.warnings_))
        if old is not None:
            self._copy(self.current, self.previous)
        self._copy(self.candidate, self.current)
        self._use(self.current)
        return "replaced", reason

    def _copy(self, source: Path, target: Path) -> None:
        if not MODEL.may_replace(target):
            set_aside(target, self.file, self.alerts)
        with atomic(target) as draft:
            draft.write_bytes(source.read_bytes())

    def _shortfall(self, days: Mapping[str, float]) -> str:
        """How sites with these `days` of readings have far less history than the model in use, if they do."""
        if self.model is None:
            return ""
        had = {name: site.schema.days for name, site in self.model.fitted.sites.items()}
        pairs = {name: (days[name], had[name]) for name in had if name in days}
        for name, (now, before) in pairs.items():
            if now < min(_FAR_LESS * before, _AMPLE_DAYS):
                whose = f" of {quoted(name)}" if len(days) > 1 else ""
                return f"there are {now:.0f} days of readings{whose}, where the model in use had {before:.0f}"
        return ""

    def _flaws(self, new: Forecaster) -> str:
        """Why `new` must not replace the model in use, whatever its score."""
        if self.model is None:
            return ""
        had = {each.code for each in (*self.warnings, *self.model.fitted.warnings)}
        fresh = [each for each in new.fitted.warnings if each.code not in had and not self._is_unsuited]
        fresh = [
            each for each in fresh if each.site in ("", *self.model.fitted.sites)
        ]  # a new site's are no loss
        flaws = sentences(fresh, new.fitted.sites, as_key)
        if shortfall := self._shortfall({name: site.schema.days for name, site in new.fitted.sites.items()}):
            flaws.append(f"Once the invalid ones are left out, {shortfall}.")
        if not self._is_outdated:
            if lost := [name for name in self.model.fitted.sites if name in new.failures_]:
                flaws.append(f"It could not be fitted for {listed(lost, 5)}.")
            if not flaws and new.fitted.has_lost_weather_of(self.model.fitted):
                flaws.append(
                    "It lacks the weather of the model in use. Check the weather's files and the archive."
                )
        return " ".join(flaws)


def _days_of_readings(farm: Farm) -> dict[str, float]:
    return {site.name: int(np.isfinite(site.readings).sum()) * farm.step / DAY for site in farm.sites}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
