"""The ledger for those who only read it: `gustline log`, and `score` on a job's schedules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path

import pandas as pd

from gustline.forecasting.products.product import unit_of_schedule
from gustline.operations.facts import Facts, as_option
from gustline.operations.ledger.ledger import Ledger
from gustline.operations.ledger.store import RECORD, Store
from gustline.operations.ledger.tables import rule_of
from gustline.report.outputs import table_kind
from gustline.rules.formulas import Charges
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError, did_you_mean
from gustline.support.locks import locked
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.formats.loading import Upload

COLUMNS = (
    *("product", "start", "revision", "made_at", "state", "sent_at", "energy", "cost", "currency"),
    *("energy_unit", "sites", "rule", "reason"),
)
LOG = table_kind("a log", "product,start,revision,made_at,state,.*")


@contextmanager
def opened(job: Path) -> Iterator[Ledger]:
    """A copy of the ledger in a job's folder, which is left as it is."""
    with locked(job, write=False), closing(Store(job / RECORD, read_only=True)) as store:
        if store.fault:
            message = "cannot be read. Close any program that has it open; if it is damaged, restore it."
            raise InputError(message, code="unreadable-file", file=str(store.path))
        ledger = Ledger(store, job)
        ledger.catch_up()
        yield ledger


def log_table(
    job: Path, products: Sequence[str], product: str | None, first: str | None, last: str | None
) -> pd.DataFrame:
    """A row for each version whose delivery starts from the day `first` to the day `last`.

    `products` are the farm file's. The ledger may have others, from before.
    """
    days = _day(first, "from", date.min), _day(last, "to", date.max)
    if days[0] > days[1]:
        raise InputError(
            Option("from") + f" {first} is after " + Option("to") + f" {last}.", code="bad-option"
        )
    rows = []
    with opened(job) as ledger:
        known = list(dict.fromkeys([*products, *ledger.products]))
        if product is not None and product not in known:
            hint = did_you_mean(product, known) or f" There are {', '.join(known)}."
            raise InputError(f"There is no product {quoted(product)}.{hint}", code="bad-option")
        for name in [product] if product else known:
            sums = ledger.store.run(
                "SELECT version, sum(cost) FROM costs WHERE product = ? GROUP BY version", name
            )
            costs = {version: round(cost, 6) for version, cost in sums}
            for issue in ledger.issues(name, *days):
                for version in issue.versions:
                    spec, state = version.spec, issue.state_of(version)
                    rule = rule_of(spec)
                    cost = None if state == "replaced" else costs.get(version.id)
                    currency = rule.currency if isinstance(rule, Charges) and cost is not None else None
                    sites = as_option({site: size or "" for site, size in spec.capacities.items()})
                    rows.append(
                        (
                            *(name, version.start, version.revision, version.made_at, state, version.sent_at),
                            *(version.energy, cost, currency, unit_of_schedule(spec.unit, energy=True)),
                            *(sites, spec.rule, version.reason),
                        )
                    )
    return pd.DataFrame(rows, columns=COLUMNS).astype({"energy": float, "cost": float})


def _day(given: str | None, keyword: str, otherwise: date) -> str:
    try:
        return (otherwise if given is None else date.fromisoformat(given.strip())).isoformat()
    except ValueError:
        raise InputError(
            Option(keyword) + f" {quoted(given)} is not a day. Write it as 2024-05-03.", code="bad-option"
        ) from None


def that_went_out(
    files: Sequence[Path], notes: list[Diagnostic]
) -> tuple[list[Path | Upload], dict[str, str]]:
    """The `files`, with a job's schedules as the grid holds them; and the present names of its sites.

    A schedule that never went out is left out. A file that is named alone is scored as it is.
    """
    by_job: dict[Path, list[Path]] = {}
    for file in files:
        parents = file.absolute().parents
        if len(parents) > 2 and parents[1].name == "schedules" and (parents[2] / RECORD).is_file():
            by_job.setdefault(parents[2], []).append(file)
    chosen: dict[Path, Path | Upload] = {file: file for file in files}
    renamed: dict[str, str] = {}
    for job, own in by_job.items():
        with opened(job) as ledger:
            facts = Facts.recorded(ledger.store) or Facts(())
            renamed |= {name: facts.present_name(name) for name in facts.renamed}
            for file in own if len(files) > 1 else ():
                issue = ledger.issue(file.absolute().parent.name, file.stem)
                if issue.newest is None or issue.newest.is_delivered:
                    continue
                if text := ledger.table_with_the_grid(issue):
                    chosen[file] = Upload(str(file), text.encode())
                else:
                    del chosen[file]
                    notes.append(note("files-left-out", "left out, since it never went out.", file=str(file)))
    if not chosen:
        message = "None of these schedules went out. To score one all the same, name it alone."
        raise InputError(message, code="nothing-to-score", file=str(files[0].parent))
    return list(chosen.values()), renamed
