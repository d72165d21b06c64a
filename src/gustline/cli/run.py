"""`gustline run`"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from gustline.cli import options
from gustline.cli.console import finish, note, notes, progress_bar, say, warn
from gustline.support.errors import InputError


def run(
    file: Annotated[Path, typer.Argument(metavar="farm.toml", help="What `gustline init` wrote.")],
    now: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Run as if at this time, seeing nothing later. It sends nothing."),
    ] = None,
    send: Annotated[bool, typer.Option("--send", help="With --now, also call `on_delivery`.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Change nothing; show what would go, beside what went.")
    ] = False,
    accept: Annotated[
        bool,
        typer.Option("--accept", help="Take over a change of the sites, a capacity, the unit or the zone."),
    ] = False,
    revise: Annotated[
        str | None,
        typer.Option(metavar="PRODUCT", help="Send a new version after its gate; such as day-ahead."),
    ] = None,
    refit: Annotated[bool, typer.Option("--refit", help="Fit a new model now, on every reading.")] = False,
    jobs: options.Jobs = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Also print what was assumed.")] = False,
) -> None:
    """Deliver the schedules that are due; then fetch, refit, score and write the status page. For cron."""
    from gustline.operations import job

    with progress_bar() as progress:
        asked = job.RunOptions(
            now,
            send=send,
            accept=accept,
            revise=revise,
            refit=refit,
            dry_run=dry_run,
            jobs=jobs,
            progress=progress,
        )
        outcome = job.run_file(file, asked)
    notes(outcome.notes if verbose else [])
    note(*outcome.done)
    if dry_run:
        say("\n\n".join([*outcome.previews, "This was a dry run: nothing was fetched, changed or sent."]))
    # The error and the sites' failures are printed last, as errors.
    warned = warn(
        warning
        for warning in outcome.warnings
        if warning["message"] != outcome.error and warning["code"] != "site-failed"
    )
    if outcome.error:
        raise InputError(outcome.error, code="no-schedule")
    if outcome.failures:
        note(*(f"error: {message}" for message in outcome.failures.values()))
        note(f"{len(outcome.failures)} site(s) failed; a new schedule that lacks a site is held.")
        sys.exit(2)
    finish({}, warned=warned)
