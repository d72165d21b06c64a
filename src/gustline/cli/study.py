"""`gustline study`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gustline.cli.console import note, progress_bar, say
from gustline.cli.options import DataOptions, Jobs, Scheduler, Seed, Settings, grouped_options, parse_settings
from gustline.studies.registry import STUDIES, find_study
from gustline.support.errors import InputError
from gustline.support.files import check_writable


@grouped_options
def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(STUDIES)}.")],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="SCADA exports (default: the demo farm).")
    ] = None,
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where report.html and the tables go.")],
    runs: Annotated[int | None, typer.Option(metavar="N", help="Repeats (default: the paper's).")] = None,
    test_from: Annotated[
        str | None, typer.Option(metavar="TIME", help="Where the test begins; training ends just before.")
    ] = None,
    settings: Settings = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    data: DataOptions,
) -> None:
    """Repeat a paper's experiment, with controls, beside its published figures."""
    from dataclasses import replace

    from gustline.report.outputs import check_outputs
    from gustline.report.study import study_outputs, write_study
    from gustline.studies.request import StudyRequest
    from gustline.support.workers import Workers

    chosen = find_study(name)
    described = data != DataOptions()
    if not chosen.reads_farm and (files or described or test_from):
        raise InputError(
            f"The {name} study reads no data. Leave out the file and the data options.", code="bad-option"
        )
    if described and not files:
        raise InputError(
            "The data options describe a file, but none is named. Add it after the study's name.",
            code="missing-file",
        )
    check_writable(out, folder=True)
    check_outputs(study_outputs(out), data.paths(files or []))
    workers = Workers(jobs, scheduler)
    request = StudyRequest(runs=runs, seed=seed, settings=parse_settings(settings), workers=workers)
    request = replace(request, test_from=test_from, keep_target="target" in data.options)
    with progress_bar() as progress:
        result = chosen.run(replace(request, farm=data.read(files) if files else None, progress=progress))
    report = write_study(result, out)
    say(result.verdict)
    note(f"Wrote {report} and {len(result.tables)} tables beside it.")
