"""What a dry run shows: each version that would go, beside what went."""

from __future__ import annotations

import pandas as pd

from gustline.farm.clock import Clock
from gustline.forecasting.products.product import unit_of_schedule
from gustline.operations.ledger.ledger import Ledger
from gustline.operations.ledger.tables import parse, submitted, whole
from gustline.operations.ledger.version import Version
from gustline.operations.products import ProductEntry
from gustline.support.text import counted, first_few, listed

_MOST_ROWS = 100  # a day of quarter-hours


def preview(
    product: ProductEntry, version: Version, ledger: Ledger, went: Version | None, clock: Clock
) -> str:
    """`went` is what had gone out before this run: of this issue, or a rolling product's last."""
    what = f"revision {version.revision} of the {product.title(version.label)}"
    if went and (went.label, went.revision) == (version.label, version.revision):
        return f"Nothing would go: {what} went out as it would be now."
    if version.state == "held":
        lines = [f"Would hold {what}. {version.reason}"]
    elif version.is_late and product.is_sent:
        lines = [f"Would make {what}, and not send it, since its deadline has passed."]
    else:
        files = first_few([file.name for file in version.files], 4)
        lines = [f"Would {'send' if product.is_sent else 'write'} {what}: {files}"]
    spec = version.spec
    if version.energy is not None:
        energy = f"{version.energy:,.6g} {unit_of_schedule(spec.unit, energy=True)}".strip()
        before = (
            f", where {went.energy:,.6g} went"
            if went and went.energy is not None and went.label == version.label
            else ""
        )
        lines.append(f"Its energy is {energy}{before}.")

    table = pd.DataFrame({"would go": _by_time(ledger.table(version), clock)})
    if went is None or not (text := ledger.table(went)):
        lines.append("Nothing has gone out for these periods.")
    else:
        lines += _other_spec(version, went)
        table.insert(0, "went", _by_time(text, clock).reindex(table.index))
        table["change"] = (table["would go"] - table["went"]).round(6)
        count, table = len(table), table[table["change"] != 0]
        made = (
            f"{product.title(went.label)}, revision {went.revision}, of {went.made_at[:16].replace('T', ' ')}"
        )
        lines.append(f"It differs from the {made}, in {len(table)} of {counted(count, 'period')}.")
    if len(table):
        table.index = table.index.strftime("%Y-%m-%d %H:%M")
        table = table.rename_axis(None).rename_axis(unit_of_schedule(spec.unit, energy=spec.energy), axis=1)
        lines.append(table.to_string(float_format="{:,.3f}".format, na_rep="-", max_rows=_MOST_ROWS))
    return "\n".join(lines)


def _by_time(text: str, clock: Clock) -> pd.Series:
    """What a schedule submits for the whole farm."""
    rows = whole(parse([text], clock)[0])
    return submitted(rows).groupby(rows["time"]).sum()


def _other_spec(version: Version, went: Version) -> list[str]:
    new, old = version.spec, went.spec
    lines = []
    if new.capacities != old.capacities:
        now, before = (
            listed(f"{site}={size}" for site, size in each.capacities.items()) for each in (new, old)
        )
        lines.append(f"Its sites are {now}, and were {before}.")
    if new.rule_text != old.rule_text:
        lines.append(f"Its rule, {new.rule or 'none'}, is not the one that went.")
    if (new.unit, new.energy) != (old.unit, old.energy):
        lines.append(f"What went was in {unit_of_schedule(old.unit, energy=old.energy) or 'no known unit'}.")
    return lines
