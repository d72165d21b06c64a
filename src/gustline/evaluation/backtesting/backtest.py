"""Replaying a farm's history: fit on the past, forecast, move on, and score what would have been sent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import time
from typing import Any

import numpy as np

from gustline.barrier.known_ahead import take
from gustline.evaluation.accuracy.ramp_scores import ramp_table
from gustline.evaluation.backtesting.compared_columns import check_comparison
from gustline.evaluation.backtesting.design import Design
from gustline.evaluation.backtesting.hindsight import check_inputs_were_known, with_plan_as_it_came
from gustline.evaluation.backtesting.replay import Replay, run_methods
from gustline.evaluation.backtesting.tables import backtest_tables
from gustline.evaluation.outcomes import Outcomes, Truth, truths, with_total
from gustline.evaluation.result import Backtest, Context
from gustline.evaluation.scoring import score_forecasts, with_days
from gustline.evaluation.settlement.costs import ONE_FORECAST_EACH
from gustline.evaluation.settlement.prices import check_rule_currency, read_prices, rule_for
from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting.checks.feed_warnings import on_measured
from gustline.forecasting.model.fitted import check_farm
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import (
    DEFAULT_QUANTILES,
    Quantiles,
    Request,
    check_seed,
)
from gustline.forecasting.products.timetable import Daily, Rolling, Timetable
from gustline.methods.registry import share_settings
from gustline.reading.measurements import measured_but_known
from gustline.rules.formulas import Rule
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY, Duration, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress, silent
from gustline.support.words import IfOffered, Option
from gustline.support.workers import Workers
from gustline.tables.columns.names import find_columns
from gustline.tables.formats.loading import Sources

_SMALLEST_SHARE_NOTED = 0.001  # the least that the note's one decimal of a percentage can show


def backtest(
    farm: Farm,
    methods: Sequence[str] | str = "auto",
    horizon: Duration | None = None,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    test_from: Moment | None = None,
    every: Duration | None = None,
    refit: Duration | None = "30d",
    gate: str | time | None = None,
    period: Duration | None = None,
    energy: bool = False,
    days: int = 1,
    lead: Duration | None = None,
    export_delay: Duration | None = None,
    rule: PathLike | None = None,
    prices: Sequence[str] | str | None = None,
    price_file: Sources | None = None,
    currency: str | None = None,
    compare: Sequence[str] | str = (),
    total: bool = False,
    ramp: float | str | None = None,
    ramp_window: Duration = "4h",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress = silent,
    _run_reach: int | None = None,  # seconds: fit as `run` does, for all its products and from the start
) -> Backtest:
    """Score methods on the farm's own history, beside the baselines.

    A duration is text such as "15min", "4h" or "30d", or a `timedelta`. A share is 0.25 or "25%".

    Args:
        farm: what `gustline.read` gave.
        methods: a method's name, or several.
        quantiles: levels between 0 and 1, or a count (99 gives 0.01 to 0.99).
        horizon: 24 hours by default, or with a gate, what the next day needs.
        test_from: the first issue time; by default, the last quarter of the history is tested.
        every: the time between forecasts; by default an hour.
        refit: the time between fits; None or "never" fits once.
        gate: issue once a day at this local time, such as "11:00", and score the next day's schedule.
        period: the length of a schedule's periods; by default the readings' step, or the rule's period if
            that is longer. With `every` in place of a gate, the schedule is a rolling one that covers the
            `horizon`.
        energy: score each period's energy in place of its mean power.
        days: with a gate, the schedule covers so many days, up to 10.
        lead: the time from a rolling schedule's issue to its first period; by default none.
        export_delay: the time from the end of a reading's interval until a schedule may see it.
        rule: score by this built-in rule or rule file, and add the `nomination` under it.
        prices: the columns of the day-ahead and the imbalance price, per MWh. With three, the second is
            paid for a shortfall and the third received for a surplus, unless their names say otherwise.
            They are no inputs.
        price_file: the files or DataFrames that hold them, if the readings' do not. Several are joined.
        currency: that of the prices or the rule's rates, if they do not name it.
        compare: columns to score as forecasts. One is an input too only if `known` names it.
        total: also score the sites' sum.
        ramp: also score the chances of a change of this share of capacity.
        ramp_window: the time within which that change happens.
        settings: a name goes to every method that has it, and "method.name" to that method.
        seed: the same data and seed give the same numbers, however the work is spread.
        jobs: local cores to spread the fits over; all of them by default.
        scheduler: the address of a Dask cluster to use instead.
        checkpoint: a folder for finished parts. Those made with the same data and settings are reused.
        progress: called with a step's title, the parts done and the parts in all.

    Returns:
        The forecasts and their scores, as a `Backtest`.

    Raises:
        InputError: an argument cannot be used, or the history is too short to learn from one part and score
            on the rest; or the weather has no issue times, and the test looks over six hours ahead.

    Example:
        >>> import gustline as gl
        >>> farm = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
        >>> result = gl.backtest(farm, "linear", horizon="4h", refit=None)
        >>> sorted(result.summary["method"])
        ['climatology', 'linear', 'persistence', 'power-curve']
    """
    check_farm(farm)
    names = _method_names(methods)
    columns = [column.name for column in farm.columns]
    compared = find_columns(compare or (), columns, Option("compare"), farm.source)
    seed = check_seed(seed)
    farm, market_prices = read_prices(with_plan_as_it_came(farm), prices, price_file, currency)
    grid_rule = rule_for(farm, rule, currency)
    check_rule_currency(grid_rule, market_prices)

    # What is issued, and when.
    of_schedules = {"period": period, "energy": energy, "lead": lead, "export_delay": export_delay}
    timetable = _timetable(gate, days, every, horizon, of_schedules)
    request = Request(
        horizon=horizon or "24h",
        quantiles=quantiles,
        total=total,
        ramp=ramp,
        ramp_window=ramp_window,
        period=period,
        energy=energy,
        rule=grid_rule,
    )
    if timetable is None:
        _check_rule_takes_steps(grid_rule, farm)
        product = Product.parse(farm, request)
        design = Design.from_readings(farm, product, test_from=test_from, every=every, refit=refit)
        if market_prices is not None and design.every < product.horizon < DAY:
            raise InputError(ONE_FORECAST_EACH, code="overlapping-forecasts")
    else:
        product = Product.parse(farm, timetable.request(request))
        delay = to_seconds(export_delay or "0", Option("export_delay"), allow_zero=True)
        design = Design.by_timetable(
            farm, product, timetable, test_from=test_from, export_delay=delay, refit=refit
        )
    if gate and horizon:
        design = design.fitted_for(horizon)
    if _run_reach:
        design = design.fitted_as_run(_run_reach)

    truth = truths(farm)
    for column in compared:
        check_comparison(farm, column, truth)
    ignore = tuple(column.name for column in farm.columns if column.name in compared and not column.named)
    check_inputs_were_known(farm, design.folds[0].fitted_at, design.steps_ahead, ignore)
    chosen = dict(zip(names, share_settings(names, settings or {}), strict=True))
    replay = run_methods(design, chosen, ignore, seed, Workers(jobs, scheduler), checkpoint, progress)

    if total:
        truth = with_total(truth, replay.sites)
    labelled = _labelled(compared, replay)
    periods, *whole_days = backtest_tables(design, replay, truth, labelled, seed)
    _check_readings(farm, periods.outcomes)
    measured = [name for name in measured_but_known(farm, len(farm)) if name not in ignore]
    context = Context(
        farm=farm,
        product=product,
        seed=seed,
        methods=replay.methods,
        baselines=replay.baselines,
        compared=list(labelled),
        every=design.every,
        fits=len(design.folds),
        capacities={name: truth[name].capacity for name in periods.outcomes.names},
        explanations=replay.explanations,
        resumed=replay.resumed,
        sources=replay.sources,
        gate=design.gate,
        prices=market_prices,
        has_stated_period=period is not None,
        sites=replay.sites,
        notes=[
            *replay.notes,
            *_on_compared(compared, ignore),
            *_on_failed_baselines(replay),
            *_on_lacking_inputs(design, replay, truth),
        ],
        failures=replay.failures,
        warnings=list(on_measured(measured)),
    )
    result = score_forecasts(periods.forecasts, periods.outcomes, context)
    for tables in whole_days:
        result = with_days(result, tables.forecasts, tables.outcomes)
    if product.ramp:
        result = replace(
            result, ramps=ramp_table(farm, periods.forecasts, periods.outcomes, truth, product.ramp)
        )
    return result


def _timetable(
    gate: str | time | None,
    days: int,
    every: Duration | None,
    horizon: Duration | None,
    of_schedules: dict[str, Any],
) -> Timetable | None:
    """None for plain forecasts. `of_schedules` are the options that only a schedule has, by keyword."""
    if gate is not None:
        if every or of_schedules["lead"] is not None:
            needless = Option("every" if every else "lead")
            raise InputError(
                Option("gate") + " issues one schedule a day. Leave out " + needless + ".", code="bad-option"
            )
        return Daily.parse(gate, days)
    set_gate = "Set " + Option("gate") + " to the time they are due, such as 11:00"
    if days != 1:
        raise InputError(Option("days") + " is for daily schedules. " + set_gate + ".", code="bad-option")
    given = [keyword for keyword, value in of_schedules.items() if value not in (None, False)]
    if given and every is None:
        remedy = set_gate + ", or " + Option("every") + " for rolling ones."
        raise InputError(Option(given[0]) + " is for schedules. " + remedy, code="bad-option")
    return Rolling.parse(every, horizon or "24h", of_schedules["lead"]) if given and every else None


def _check_rule_takes_steps(rule: Rule | None, farm: Farm) -> None:
    """Refuse plain forecasts under a rule of longer periods, within which their errors would cancel."""
    if rule is None or rule.period_for(farm.step) == farm.step:
        return
    period = describe(rule.period_for(farm.step))
    fault = f"The rule {rule.name} scores periods of {period}, not steps of {describe(farm.step)}. "
    daily = "Set " + Option("gate") + ", such as 11:00, for daily schedules; or "
    rolling = Option("every") + " and " + Option("period") + f" {period} for rolling ones."
    raise InputError(fault + daily + rolling, code="bad-option")


def _method_names(methods: Sequence[str] | str) -> list[str]:
    given = methods.split(",") if isinstance(methods, str) else methods
    names = list(dict.fromkeys(name.strip() for name in given if name.strip()))
    if not names:
        raise InputError(
            Option("method") + " is empty. Name one or more, such as auto,persistence.", code="bad-option"
        )
    return names


def _labelled(compared: list[str], replay: Replay) -> dict[str, str]:
    """The compared columns by their names in the scores, which must differ from the methods'."""
    taken = replay.methods + replay.baselines
    return {f"column {column}" if column in taken else column: column for column in compared}


def _check_readings(farm: Farm, rows: Outcomes) -> None:
    if np.isnan(rows.actual).all():
        raise InputError(
            "no valid reading falls in the test."
            + IfOffered(" Give an earlier " + Option("test_from") + "."),
            code="nothing-to-score",
            file=farm.source,
        )


def _on_compared(compared: list[str], ignore: tuple[str, ...]) -> list[Diagnostic]:
    notes = []
    for column in compared:
        use = "no input" if column in ignore else "an input too"
        notes.append(note("compared-column", f'"{column}" is scored as a forecast and is {use}.'))
    return notes


def _on_failed_baselines(replay: Replay) -> list[Diagnostic]:
    """A baseline that lacks a part of the test is left out whole, so that it takes no rows from the rest."""
    failed = {}
    for (name, cell), part in replay.parts.items():
        if part.error is not None and cell in replay.cells:
            message = f"{name} is not scored, as it could not be fitted everywhere: " + part.error.message
            failed[name] = note("baseline-left-out", message, site=cell[0])
    return list(failed.values())


def _on_lacking_inputs(design: Design, replay: Replay, truth: dict[str, Truth]) -> list[Diagnostic]:
    """How many of the first method's scored forecasts did without recent readings, or without weather."""
    scored = stale = without_weather = 0
    for fold in range(len(design.folds)):
        for forecast in replay.forecasts(replay.methods[0], fold):
            leads = np.arange(1, forecast.steps_ahead + 1)
            readings = take(truth[forecast.site].actual, forecast.issued[:, None] + leads)
            is_scored = (np.isfinite(readings) & (leads >= design.first_lead)).ravel()
            scored += int(is_scored.sum())
            stale += int(np.sum(forecast.stale[is_scored] > 0))
            without_weather += int(np.sum(forecast.without_weather[is_scored]))
    notes = []
    for cause, count in {"the latest readings": stale, "weather": without_weather}.items():
        if count and count / scored >= _SMALLEST_SHARE_NOTED:
            message = f"{count / scored:.1%} of the forecasts lacked {cause}, and have wider bands for it."
            notes.append(note("lacking-inputs", message))
    return notes
