"""What the status page says of each product's issues: what went out, what did not, and what is next."""

from __future__ import annotations

import pandas as pd

from gustline.forecasting.products.timetable import Daily
from gustline.report.status import charts, scores
from gustline.report.status.facts import IssueStatus, ProductStatus, Status, VersionStatus
from gustline.report.wording import listed, number
from gustline.support.document import Block, Download, Table

_NOT_GONE = {"held": "is held", "failed": "failed to go out", "unsent": "has not gone out"}
_COUNTS = {
    "went": "went out",
    "late": "of them late",
    "outdated": "without their last version",
    "unsent": "never went out",
    "missed": "never made",
}


def headline(status: Status, product: ProductStatus) -> list[str]:
    """The current issue, and any other that is not as it should be."""
    *earlier, current = product.issues
    troubled = [issue for issue in earlier if issue.waiting or (issue.is_missed and not issue.in_force)]
    return [_state(status, product, issue) for issue in (current, *troubled)]


def _state(status: Status, product: ProductStatus, issue: IssueStatus) -> str:
    window, in_force, waiting = issue.window, issue.in_force, issue.waiting
    is_open = isinstance(product.timetable, Daily) and status.now <= window.deadline
    if in_force:
        verb = "sent" if in_force.state == "sent" else "written"
        when = f"{'late, ' * in_force.is_late}at {status.briefly(in_force.made_at)}"
        text = f"The {issue.title} was {verb} {when}{_details(in_force)}"
        text += f", and may change until {status.briefly(window.deadline)}." if is_open else ", and stands."
    elif status.now < window.opens:
        opens, deadline = status.briefly(window.opens), status.briefly(window.deadline)
        text = f"The {issue.title} is due from {opens} until {deadline}."
    else:
        gate = f"; its gate is at {status.briefly(window.deadline)}." if is_open else "."
        text = f"No {issue.title} has gone out{gate}"
    if waiting:
        text += (
            f" A version of {status.briefly(waiting.made_at)}{_details(waiting)} {_NOT_GONE[waiting.state]}"
        )
        text += f", except for {listed(issue.sites_taken)}." if issue.sites_taken else "."
    return text


def _details(version: VersionStatus) -> str:
    energy = "" if version.energy is None else f", {number(version.energy)} {version.energy_unit}".rstrip()
    return f" (revision {version.revision}{energy})"


def section(status: Status, product: ProductStatus) -> list[Block]:
    """The issues whose time is not over, and the last schedule."""
    issues = [each for each in product.issues if each.in_force or each.waiting or each is product.issues[-1]]
    sentences = [_state(status, product, issue) for issue in issues]
    if product.upcoming != product.issues[-1].window:
        sentences.append(f"The next is due at {status.briefly(product.upcoming.due)}.")
    blocks: list[Block] = [" ".join(sentences)]
    if shown := product.shown:
        blocks += [
            charts.schedule(status, shown),
            Download(f"Download {shown.file_name}", shown.file_name, shown.csv),
            *(
                [_as_table(product)]
                if isinstance(product.timetable, Daily) and product.timetable.days == 1
                else []
            ),
        ]
    return blocks


def _as_table(product: ProductStatus) -> Table:
    assert product.shown is not None
    table = product.shown.table
    order = charts.total_first(table["site"])
    rows = table[table["site"] == order[0]].drop(columns=["site", "issue_time"])
    rows["time"] = rows["time"].dt.strftime("%H:%M")
    title = "The schedule as a table" + (f": {order[0]}" if len(order) > 1 else "")
    return Table(f"schedule-{product.name}", title, rows, display="folded")


def issues_by_month(product: ProductStatus) -> list[Block]:
    """How many issues went out in each month of delivery, and how many did not."""
    counts = product.counts
    if counts.empty:
        return []
    last = counts.iloc[-1]
    faults = [f"{last[name]:,} {words}" for name, words in _COUNTS.items() if name != "went" and last[name]]
    went = f"{last['went']:,} went out" if product.is_sent else f"{last['went']:,} written"
    sentence = f"Issues for {scores.month_name(counts.index[-1])}: {', '.join([went, *faults])}."
    if len(counts) == 1:
        return [sentence]
    table = counts.iloc[::-1].rename(columns=_COUNTS)
    table.insert(0, "month", pd.Index(table.index).map(scores.month_name))
    has_faults = bool(counts.iloc[-2:].drop(columns="went").to_numpy().any())
    return [
        sentence,
        Table(f"issues-{product.name}", "Issues by month", table, display="open" if has_faults else "folded"),
    ]
