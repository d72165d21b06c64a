"""`gustline backtest`"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gustline.cli import options
from gustline.cli.console import emit, finish, note, notes, progress_bar, say, warn
from gustline.cli.options import DataOptions, ModelOptions, grouped_options
from gustline.support.diagnostics import entries
from gustline.support.files import DRAFT_ENDING, PathLike, check_writable

if TYPE_CHECKING:
    from gustline.evaluation.result import Backtest
    from gustline.operations.farm_file import FarmFile

_COSTS = "Costs"
_PART = "[0-9a-f]" * 32 + ".part"  # the names of a checkpoint's files, as a glob pattern
_TABLES_BY_OPTION = {
    "ramp": ["ramps"],
    "prices": ["costs"],
    "gate": ["days", "day_scores"],
    "rule": ["rule_scores", "savings"],
}


@dataclass(frozen=True)
class ScoreOptions:
    """The options that `backtest` and `score` share."""

    prices: Annotated[
        str | None,
        typer.Option(
            metavar="DAY_AHEAD,IMBALANCE", help="Columns of prices per MWh.", rich_help_panel=_COSTS
        ),
    ] = None
    price_file: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Where they are, if not with the readings; repeatable.",
            rich_help_panel=_COSTS,
        ),
    ] = None
    currency: Annotated[
        str | None, typer.Option(metavar="EUR", help="That of the prices and rates.", rich_help_panel=_COSTS)
    ] = None
    rule: options.Rule = None


@grouped_options
def backtest(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="SCADA exports; or a farm file, to replay a product."),
    ],
    data: DataOptions,
    chosen: ModelOptions,
    scoring: ScoreOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and report.html.")],
    test_from: Annotated[
        str | None, typer.Option(metavar="TIME", help="The first issue time (default: the last quarter).")
    ] = None,
    every: Annotated[
        str | None,
        typer.Option(
            metavar="1h",
            help="The time between forecasts (default: 1h, or more to stay under 2 million rows).",
        ),
    ] = None,
    refit: Annotated[
        str | None, typer.Option(metavar="30d", help="The time between fits, or `never`.")
    ] = None,
    gate: Annotated[
        str | None,
        typer.Option(metavar="11:00", help="Issue daily at this time, and score the next day's schedule."),
    ] = None,
    days: options.Days = None,
    lead: Annotated[
        str | None, typer.Option(metavar="0min", help="From a rolling schedule's issue to its first period.")
    ] = None,
    export_delay: Annotated[
        str | None,
        typer.Option(metavar="0min", help="How long after its interval a reading reaches a schedule."),
    ] = None,
    product: options.ProductName = None,
    period: options.Period = None,
    energy: options.Energy = False,
    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Score someone else's forecast too; repeatable."),
    ] = None,
    total: options.Total = False,
    ramp: options.Ramp = None,
    ramp_window: options.RampWindow = "4h",
    as_json: options.Json = False,
) -> None:
    """Score methods on the farm's own history. If interrupted, run it again: it resumes."""
    from gustline.evaluation.backtesting.backtest import backtest as run
    from gustline.report import write_backtest

    given: dict[str, Any]
    given = chosen.given() | asdict(scoring) | {"test_from": test_from, "refit": refit, "compare": compare}
    given |= {"gate": gate, "days": days, "every": every, "lead": lead, "export_delay": export_delay}
    given |= {
        "period": period,
        "energy": energy or None,
        "total": total or None,
        "ramp": ramp,
        "ramp_window": ramp_window,
    }
    given = {keyword: value for keyword, value in given.items() if value is not None}
    arguments = given
    if file := options.farm_file_among(files, data, product):
        from gustline.operations import rehearsal

        arguments = rehearsal.backtest_arguments(file, product) | given
        arguments["settings"] = _settings(file, arguments["method"], given["settings"])
    check_folder(out, data.paths(files, file), arguments)
    farm = options.rehearsed(file, data).farm if file else data.read(files)
    checkpoint = out / ".parts"
    with progress_bar() as progress:
        result = run(
            farm, arguments.pop("method", "auto"), checkpoint=checkpoint, progress=progress, **arguments
        )
        write_backtest(result, out)
    with suppress(OSError):
        for part in (*checkpoint.glob(_PART), *checkpoint.glob(f".{_PART}{DRAFT_ENDING}")):
            part.unlink()
        checkpoint.rmdir()
    if result._context.resumed:
        note(f"Resumed from {result._context.resumed} finished parts.")
    print_result(result, out, as_json)


def _settings(file: FarmFile, methods: str, typed: Mapping[str, Any]) -> dict[str, Any]:
    """Join the `typed` settings with the farm file's, which belong to the file's method and to no other."""
    settings = {}
    if file.method in map(str.strip, methods.split(",")):
        overruled = {name.replace("-", "_") for name in typed}
        for key, value in file.settings.items():
            name = key.removeprefix(f"{file.method}.").replace("-", "_")
            if name not in overruled:
                settings[f"{file.method}.{name}"] = value
    return settings | dict(typed)


def check_folder(out: Path, inputs: Sequence[PathLike], asked: Mapping[str, Any]) -> None:
    """Before any work, check the files of a backtest with the arguments that were `asked`."""
    from gustline.report.backtest import backtest_outputs
    from gustline.report.outputs import check_outputs

    optional = [name for keyword, names in _TABLES_BY_OPTION.items() if asked.get(keyword) for name in names]
    check_writable(out, folder=True)
    check_outputs(backtest_outputs(out, optional), [*inputs, *(asked.get("price_file") or ())])


def print_result(result: Backtest, out: Path, as_json: bool) -> None:
    notes([*result._context.farm.notes, *result.notes])
    warn(entries(result._context.warnings))
    if as_json:
        emit(_as_json(result) + "\n")
    else:
        print_summary(result)
    note(f"Wrote {out / 'report.html'} and its tables.")
    finish(result.failures)


def print_summary(result: Backtest) -> None:
    """The verdict, each method's main scores, and the findings."""
    from gustline.report.scorecard import Scorecard
    from gustline.report.verdict import findings, verdict

    scorecard = Scorecard(result)
    summary = result.summary
    headings = {"nmae": "MAE", "nrmse": "RMSE", "npinball": "pinball", "skill": "skill"}
    headings |= {
        name: f"in {name.removeprefix('coverage_')}% band" for name in summary.filter(like="coverage_")
    }
    table = (100 * summary.set_index("method")[list(headings)]).rename(columns=headings).rename_axis(None)
    say(verdict(scorecard))
    say(f"\n{table.to_string(float_format='{:.2f}%'.format, na_rep='-')}")
    scale = "capacity" if result._context.farm.quantity == "power" else "the largest reading"
    say(f"\nErrors are shares of {scale}; skill is the RMSE saved over persistence.\n")
    say("\n".join(findings(scorecard)))


def _as_json(result: Backtest) -> str:
    from gustline.report.scorecard import Scorecard
    from gustline.report.tables import to_json
    from gustline.report.verdict import findings, verdict

    tables = {"summary": result.summary, "differences": result.differences, "ramps": result.ramps}
    optional = {name: getattr(result, name) for name in ("costs", "day_scores", "savings")}
    if len(result.rule_scores):
        optional["rule_scores"] = result.rule_scores[result.rule_scores["period"] != "day"]
    tables |= {name: table for name, table in optional.items() if len(table)}
    content = {name: json.loads(to_json(table)) for name, table in tables.items()}
    remarks = {"notes": [*result._context.farm.notes, *result.notes], "failures": result.failures}
    content["warnings"] = entries(result._context.warnings)
    scorecard = Scorecard(result)
    in_words = {"verdict": verdict(scorecard), "findings": findings(scorecard)}
    return json.dumps(in_words | content | remarks, indent=1)
