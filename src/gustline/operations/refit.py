"""The job's model: when it is refitted, and whether the new one takes its place."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from gustline.barrier.known_ahead import take
from gustline.evaluation.metrics import pinball
from gustline.farm.farm import Farm, Floats
from gustline.farm.flags import Flag, assess
from gustline.forecasting.delivery import deliver
from gustline.forecasting.fitted import last_reading
from gustline.forecasting.forecaster import Forecaster, load
from gustline.forecasting.matching import with_model_names
from gustline.forecasting.request import DEFAULT_QUANTILES, Request, quantile_column
from gustline.forecasting.schedule import DAY, HOUR, Product
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds import Feeds
from gustline.operations.store import Store
from gustline.support.blas import one_thread
from gustline.support.durations import describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.files import atomic
from gustline.support.progress import Progress
from gustline.support.text import listed

MODELS = "models"
_MOST_HELD_OUT = 7 * DAY
_TRIAL_EVERY = 3 * HOUR
_WEATHER_FAULTS = ("provider-down", "unreadable-weather")


class Models:
    """The model in use, if there is one yet. The record knows a model by the digest of its file."""

    def __init__(self, file: FarmFile, store: Store, alerts: Alerts) -> None:
        self.file, self.store, self.alerts = file, store, alerts
        self.current, self.previous, self.candidate = (
            file.home / MODELS / f"{name}.gustline" for name in ("current", "previous", ".candidate")
        )
        self.model: Forecaster | None = None
        self.digest = ""
        try:
            self._use(self.current)
        except InputError as error:
            with suppress(InputError):
                self._use(self.previous)
                _copy(self.previous, self.current)
            instead = "The previous one takes its place." if self.model else "A new one is fitted."
            alerts.add("damaged-model", f"{error} {instead}")
        # A run that was killed just after the swap did not say so.
        store.run(
            "UPDATE models SET outcome = 'replaced' WHERE outcome = 'interrupted' AND model = ?", self.digest
        )

    def _use(self, path: Path) -> None:
        if path.exists():
            self.model, self.digest = load(path), _digest(path)

    @property
    def _origin(self) -> Any:
        """The fit that gave the model in use; None for one that the user put there."""
        return self.store.one("SELECT * FROM models WHERE model = ? ORDER BY id DESC", self.digest)

    @property
    def _is_outdated(self) -> bool:
        return bool((origin := self._origin) and origin["recipe"] != self.file.recipe)

    @property
    def _is_provisional(self) -> bool:
        """Fitted while the weather failed, which it no longer does."""
        return bool(
            (origin := self._origin) and origin["provisional"] and not self.alerts.has(*_WEATHER_FAULTS)
        )

    @property
    def reading_options(self) -> dict[str, Any]:
        """As `forecast --model` would read."""
        remembered = asdict(self.model.fitted.target.options) if self.model and not self._is_outdated else {}
        return self.file.data | remembered | {"lenient": True}

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Those of the model in use, and that of the last refit if it failed."""
        last = self.store.one("SELECT * FROM models ORDER BY id DESC")
        failed = [last["reason"]] if last and last["outcome"] in ("failed", "interrupted") else []
        own = json.loads(origin["warnings"]) if (origin := self._origin) else []
        return own + [{"code": "refit-failed", "message": f"{why} The old model serves."} for why in failed]

    def is_due(self, now: int) -> bool:
        if self.model is None:
            return True
        last = self.store.one("SELECT * FROM models WHERE time <= ? ORDER BY id DESC", now)
        unfinished = last and last["outcome"] not in ("replaced", "kept")
        if unfinished and last["recipe"] == self.file.recipe:
            # Not at once: a fit that runs out of memory would take every schedule with it.
            return bool(now - last["time"] >= DAY - HOUR)
        if self._is_outdated or self._is_provisional:
            return True
        since = last["time"] if last else self.model.fitted.until
        # Cron starts a few seconds sooner or later each time.
        return self.file.refit != "never" and now - since >= to_seconds(self.file.refit, "refit") - 300

    def refit(self, feeds: Feeds, jobs: int | None, progress: Progress) -> str:
        """Fit a candidate, record what became of it, and say so. Only a first fit can fail the run."""
        is_fresh = self.model is None or self._is_outdated or self._is_provisional
        provisional = is_fresh and self.alerts.has(*_WEATHER_FAULTS)
        new = "INSERT INTO models VALUES (NULL, ?, 'interrupted', ?, NULL, ?, ?, '[]')"
        self.store.run(new, feeds.now, "The last refit was broken off.", self.file.recipe, provisional)
        try:
            outcome, reason = self._try(feeds, jobs, progress, is_fresh=is_fresh)
        except (InputError, OSError) as error:
            self._update(outcome="failed", reason=str(error))
            if self.model is None:
                raise
            return f"The refit failed: {error}"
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
        # A column that the farm file names may be in weather that cannot be read just now.
        lenient = self.alerts.has(*_WEATHER_FAULTS)
        farm = feeds.farm(self.file.data | {"lenient": lenient}, whole=True)
        old, end = self.model, feeds.last_reading
        # Half of what the old model has not seen is held out, so that the new one has more to learn from.
        held = 0 if is_fresh or old is None else min(_MOST_HELD_OUT, (end - old.fitted.until) // 2)
        if not is_fresh and held < DAY:
            return "postponed", "The refit waits for two days of readings that the model has not seen."
        horizon = Product("tomorrow", DAY, False).horizon(farm, feeds.issued)
        new = Forecaster(
            self.file.method, horizon, self.file.quantiles, settings=self.file.settings, jobs=jobs
        )
        new.fit(farm, until=farm.clock.text(end - held), progress=progress)
        if flaws := self._flaws(new):
            return "failed", f"The refit was not used. {flaws}"
        reason = "The first model was fitted." if old is None else "The farm file or the weather changed."
        if old is not None and held:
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
            _copy(self.current, self.previous)
        _copy(self.candidate, self.current)
        self._use(self.current)
        return "replaced", reason

    def _flaws(self, new: Forecaster) -> str:
        """Why `new` must not replace the model in use, whatever its score."""
        if self.model is None:
            return ""
        had = {each["code"] for each in self.warnings}
        flaws = [each["message"] for each in new.warnings_ if each["code"] not in had]
        if not self._is_outdated:
            if lost := [name for name in self.model.fitted.sites if name in new.failures_]:
                flaws.append(f"It could not be fitted for {listed(lost, 5)}.")
            if not flaws and _uses_weather(self.model) and not _uses_weather(new):
                flaws.append("It has no weather. Check the weather's files and the archive.")
        return " ".join(flaws)


def _uses_weather(model: Forecaster) -> bool:
    return any(site.schema.known for site in model.fitted.sites.values())


def held_out_losses(farm: Farm, old: Forecaster, new: Forecaster) -> tuple[float, float] | None:
    """Each model's pinball loss, as a share of capacity, on the unflagged readings after both were fitted."""
    first = (max(old.fitted.until, new.fitted.until) - farm.start) // farm.step
    issued = np.arange(first, last_reading(farm), max(1, _TRIAL_EVERY // farm.step))
    losses = []
    for site in farm.sites:
        if site.name in old.fitted.sites and site.name in new.fitted.sites and len(issued):
            quality = assess(farm, site)
            horizon = min(model.fitted.sites[site.name].horizon for model in (old, new))
            steps = (issued[:, None] + np.arange(1, horizon + 1)).ravel()
            actual = take(np.where(quality.flags == Flag.OK, quality.actual, np.nan), steps)
            if len(np.unique(steps[np.isfinite(actual)])) * farm.step >= DAY // 2:
                both = (_quantiles(model, farm, site.name, issued, horizon) for model in (old, new))
                losses.append(
                    [np.nanmean(pinball(actual, q, DEFAULT_QUANTILES)) / quality.capacity for q in both]
                )
    return tuple(np.mean(losses, axis=0).tolist()) if losses else None


@one_thread()
def _quantiles(model: Forecaster, farm: Farm, site: str, issued: np.ndarray, horizon: int) -> Floats:
    named, request = (
        with_model_names(farm, model.fitted.target.weather),
        Request(horizon, DEFAULT_QUANTILES, model.seed),
    )
    columns = deliver(model.fitted.sites[site], named, site, issued, request).columns
    return np.column_stack([columns[quantile_column(level)] for level in DEFAULT_QUANTILES])


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _copy(source: Path, target: Path) -> None:
    with atomic(target) as draft:
        draft.write_bytes(source.read_bytes())
