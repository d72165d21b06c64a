"""`gustline log`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gustline.cli.console import emit, note
from gustline.support.text import counted


def log(
    file: Annotated[Path, typer.Argument(metavar="farm.toml", help="The farm file of a job that has run.")],
    product: Annotated[str | None, typer.Option(metavar="NAME", help="Only this product.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first day of delivery, as 2024-05-03.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last day of delivery.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, .parquet, .xlsx or .json (default: print CSV)."),
    ] = None,
) -> None:
    """List each version of each schedule: when it was made, whether it was sent, and what it cost."""
    from gustline.operations.last_good import farm_file_or_salvaged
    from gustline.operations.ledger.log import LOG, log_table
    from gustline.operations.user_files import inputs_of
    from gustline.report.outputs import check_outputs
    from gustline.report.tables import check_table_path, to_csv, write_table

    farm = farm_file_or_salvaged(file)  # the ledger is wanted most when something is broken
    if out is not None:
        check_outputs([(out, LOG)], inputs_of(farm))
        check_table_path(out)
    table = log_table(farm.folder, list(farm.products), product, first, last)
    if out is None:
        emit(to_csv(table))
    else:
        write_table(table, out)
        note(f"Wrote {out}")
    note(f"{counted(len(table), 'version')}.")
    costs = (
        table.dropna(subset="cost").fillna({"currency": ""}).groupby(["product", "currency"])["cost"].sum()
    )
    note(
        *(
            f"{name} has cost {cost:,.2f} {currency}".rstrip() + " so far."
            for (name, currency), cost in costs.items()
        )
    )
