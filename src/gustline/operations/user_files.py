"""Keeping a job's files apart from the user's, by the rule in `report.outputs`.

Nobody is there to answer a refusal. So a user's file that is in the way is kept, and no schedule waits.
"""

from __future__ import annotations

import secrets
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.run_warnings import FOREIGN_FILE
from gustline.report.outputs import FORECAST, PAGE, Kind, check_not_read, check_outputs
from gustline.support.builtin import RULES, TEMPLATES

SET_ASIDE = "set-aside"


def inputs_of(file: FarmFile) -> list[Path]:
    """The farm file, and the files, patterns and folders that it names."""
    inputs = [file.path, *map(Path, file.files), *map(Path, file.plan)]
    inputs += [Path(path) for _, path in file.weather]
    for product in file.products.values():
        if product.rule:
            inputs.append(RULES.path(product.rule, file.home))
        if product.template:
            inputs.append(TEMPLATES.path(product.template, file.home))
    return inputs


def check_new_job(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse a farm file at `path` whose job would meet the user's files, or read what it writes."""
    file = FarmFile(path, name="", files=[], weather=[], data={})
    check_not_read(path, inputs)
    check_outputs([(file.status_page, PAGE), (file.latest, FORECAST)], inputs)


def check_inputs(file: FarmFile) -> None:
    """Refuse a farm file whose patterns or folders take in what its job writes."""
    file = replace(file, storage=None)  # a dry run works in a copy, but answers for the real folder
    schedules = [file.schedule("YYYY-MM-DD", product) for product in file.products]
    for output in (file.latest, *schedules, file.status_page):
        check_not_read(output, inputs_of(file))


def is_free(path: Path, kind: Kind, alerts: Alerts) -> bool:
    """Whether the job may write a file that it can do without. If not, that is warned of."""
    if kind.may_replace(path):
        return True
    fault = f"is not {kind.name} that Gustline wrote, so the job leaves it and does without its own."
    alerts.add(FOREIGN_FILE(f"{fault} Move or delete it.", file=str(path)))
    return False


def set_aside(path: Path, file: FarmFile, alerts: Alerts) -> None:
    """Move a user's file out of the way of one that the job needs, and warn of that.

    It leaves its folder, since another program may send on whatever is among the schedules.
    """
    kept = file.folder / SET_ASIDE / f"{path.stem}.{secrets.token_hex(4)}{path.suffix}"
    kept.parent.mkdir(exist_ok=True)
    shutil.move(path, kept)
    message = f"was not written by Gustline, and the job needs its name. It has been moved to {kept}."
    alerts.add(FOREIGN_FILE(message, file=str(path)))
