"""Which rows of a plan apply. A status that is not known here is a question for the user."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from gustline.farm.options import ReadOptions
from gustline.support.text import listed, quoted
from gustline.support.words import Words
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.roles import APPLIES, VOID, stated_status, to_paste
from gustline.tables.plans.sheet import Sheet

STOP, RUNNING = "stop", "running"  # the events of a turbine's log, of which only the stops apply
INACTIVE = "inactive"  # a notice that no longer holds from its announcement on

# A status is known if all its words are in one list, so "forced outage" is, and "not approved" is not.
_IN_FORCE = (
    "active approved accepted confirmed agreed valid planned unplanned scheduled unscheduled forced in "
    "progress ongoing open started completed finished done aktiv genehmigt bestatigt geplant ungeplant "
    "已批准 有效"
)
_WORDS = {
    APPLIES: _IN_FORCE,
    STOP: _IN_FORCE
    + " stop stopped fault error failure trip tripped outage maintenance repair down downtime "
    "offline shutdown manual emergency storung wartung 故障 停机 检修",
    VOID: "cancelled canceled cancel withdrawn dismissed deleted rejected declined denied superseded "
    "storniert abgelehnt annule annulee anulado cancelado 取消 已取消 作废",
    INACTIVE: "inactive inaktiv",
    RUNNING: "info information informational warning warn communication ok system normal running operating "
    "warnung 正常 运行",
}
_KNOWN = {verdict: set(words.split()) for verdict, words in _WORDS.items()}
_UNDECIDED = ("tentative", "provisional", "pending", "draft", "proposed", "postponed")
_CODES = {"a 05": APPLIES, "a 09": VOID, "a 13": VOID}  # of ENTSO-E's documents
_WEIGHTS = {APPLIES: 0, STOP: 1, INACTIVE: 2, RUNNING: 3, VOID: 4}
_MOST_ASKED = 5  # statuses in one message


def known_status(cell: str) -> str | None:
    """APPLIES, VOID, INACTIVE, STOP or RUNNING, if that is what the cell plainly says."""
    words = plain_words(cell)
    if words in _CODES:
        return _CODES[words]
    if not words or re.search(r"[?？]", cell):
        return None
    return next((verdict for verdict, known in _KNOWN.items() if known.issuperset(words.split())), None)


def casts_doubt(text: str) -> bool:
    """Whether a remark begins by calling its row off, as "Cancelled, no crane" does, or by putting it off."""
    first_word = plain_words(text).partition(" ")[0]
    return first_word in _UNDECIDED or first_word in _KNOWN[VOID] - {"cancel"}


def read_statuses(sheet: Sheet, columns: Sequence[str], has_amounts: bool, options: ReadOptions) -> pd.Series:
    """Each row's verdict. Of several columns, a row applies only if it does by all of them."""
    verdicts = pd.Series(APPLIES, index=sheet.cells.index, dtype=object)
    for column in columns:
        in_column = sheet[column].map(_verdicts(sheet, column, has_amounts, options))
        verdicts = verdicts.where(verdicts.map(_WEIGHTS) >= in_column.map(_WEIGHTS), in_column)
    return verdicts


def _verdicts(sheet: Sheet, column: str, has_amounts: bool, options: ReadOptions) -> dict[str, str]:
    """By each different cell of a column."""
    verdicts: dict[str, str] = {}
    unknown = []
    stated = {cell: stated_status(options, column, cell) for cell in sheet[column].unique()}
    is_event_log = any(known_status(cell) == RUNNING for cell in stated)
    for cell, said in stated.items():
        verdict = said or known_status(cell)
        # A blank is an ordinary row, except among events of which some are no stops.
        if not cell and not said and not is_event_log:
            verdict = APPLIES
        if verdict is None or (verdict == RUNNING and has_amounts):
            unknown.append(cell)
        else:
            verdicts[cell] = verdict
    if unknown:
        row = int((sheet[column] == unknown[0]).argmax())
        raise sheet.error(_question(column, unknown), row)
    return verdicts


def _question(column: str, statuses: list[str]) -> Words:
    question: Words = f"it is not clear whether a row applies if {quoted(column)} is {listed(statuses, 5)}."
    for status in statuses[:_MOST_ASKED]:
        question += f" For {quoted(status)}, add " + to_paste(column, f"{APPLIES}:{status}")
        question += " if it does, or " + to_paste(column, f"{VOID}:{status}") + " if not."
    return question + " If every row applies, add " + to_paste(column, "ignore") + "."
