"""Which site each row belongs to."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gustline.support.arrays import Ints
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables import limits
from gustline.tables.columns.names import find_columns, loose, unprotected
from gustline.tables.columns.words import plain_words, whole_words
from gustline.tables.formats.table import Cells, Table, cell_text, is_number, is_text, sample

TOTAL = re.compile(r"(?i)(grand )?totals?|sum|summe|gesamt|合计|总计|合計|全场")

_SITE = (
    r"(wind ?)?(site|zone|turb(ine|ina)?|wtg|wec|wea|farm|park|plant|stations?|asset|anlage|standort"
    r"|eolienne|parc|parque|aerogenerador|sitio) ?(id|name|no|nr|number|code|nummer)?|location ?id|duid"
    r"|(风机|风电场|场站|机组|站点|電場|風車|号機|発電所|地点|サイト) ?(编号|名称|号|名|番号|id)?"
    r"|발전소명?|발전기명|호기"
)
# These name a site only where they tell rows of the same time apart.
_PERHAPS_SITE = r"(\w+ )?(id|name|no|unit|location|region|area|country|device|machine|series)|column \d+"
_NEVER_SITE = (
    r"status|quality|revision|comment|remark|\b(state|flag|version|member|model|height|level|source)s?\b"
)
_MOST_PARTS = 200  # of one site; a column with more names is a remark or a record's key


@dataclass(frozen=True)
class Labels:
    """A column of names as numbers: row `i` has `names[codes[i]]`, or none where its code is -1."""

    names: tuple[str, ...]
    codes: Ints

    def renamed(self, new_name: Callable[[str], str]) -> Labels:
        """The same rows under other names. Two that get the same name become one."""
        new_names = [new_name(name) for name in self.names]
        if new_names == list(self.names):
            return self
        places = {name: place for place, name in enumerate(dict.fromkeys(new_names))}
        recoded = np.array([*(places[name] for name in new_names), -1], dtype=np.int64)
        return Labels(tuple(places), recoded[self.codes])


def site_key(name: str) -> str:
    """What is left of a site's name when spreadsheets have had their way: "007" and "7" are the same."""
    return str(int(name)) if name.isdecimal() and len(name) < 30 else loose(unprotected(name))


def names_site(name: str) -> bool:
    return bool(re.fullmatch(_SITE, plain_words(name)))


def labels_of(cells: Cells) -> Labels:
    encoded = pc.dictionary_encode(cells).combine_chunks()
    written = [cell_text(value).strip() for value in encoded.dictionary.to_pylist()]
    spelling: dict[str, str] = {}  # a no-break space does not make another name
    written = [spelling.setdefault(name.replace("\xa0", " "), name) for name in written]
    numbers = {name: code for code, name in enumerate(dict.fromkeys(filter(None, written)))}
    recoded = np.array([*(numbers.get(name, -1) for name in written), -1])
    return Labels(tuple(numbers), recoded[pc.fill_null(encoded.indices, -1).to_numpy()])


def find_site(
    table: Table, free: Sequence[str], wanted: str | None, times: Sequence[Ints], *, required: bool
) -> tuple[list[str], Labels | None]:
    """The site columns among `free` and their labels; `times` are what else tells rows apart."""
    names = (
        find_columns(wanted, table.columns, Option("site"), table.name, required=required) if wanted else []
    )
    if not names:
        names = _guess(table, free, times)
    if not names:
        return [], None
    labels = labels_of(table.columns[names[0]])
    for name in names[1:]:
        labels = _combined(labels, labels_of(table.columns[name]))
    if len(labels.names) > limits.SITES:
        remedy = "Check " + Option("site") + ", or split the fleet."
        raise InputError(
            f"{quoted(names[0])} names {len(labels.names):,} sites, and the limit is "
            f"{limits.SITES:,}. " + remedy,
            code="too-large",
            file=table.name,
        )
    return names, labels


def _combined(one: Labels, other: Labels) -> Labels:
    blank = (one.codes < 0) | (other.codes < 0)
    pairs, codes = np.unique((one.codes * len(other.names) + other.codes)[~blank], return_inverse=True)
    names = (
        f"{one.names[pair // len(other.names)]}/{other.names[pair % len(other.names)]}" for pair in pairs
    )
    every = np.full(len(blank), -1)
    every[~blank] = codes
    return Labels(tuple(names), every)


def _guess(table: Table, free: Sequence[str], times: Sequence[Ints]) -> list[str]:
    named: list[str] = []
    others: list[str] = []
    kinds: list[str] = []
    for name in free:
        cells, words = table.columns[name], plain_words(name)
        if names_site(name) and _could_label(cells):
            named.append(name)
        elif re.search(_NEVER_SITE, whole_words(name)) or not (
            is_text(cells) or re.fullmatch(_PERHAPS_SITE, words)
        ):
            continue
        elif _could_label(cells) and (re.fullmatch(_PERHAPS_SITE, words) or holds_words(cells)):
            (kinds if "type" in words else others).append(name)  # a type alone is no site
    if len(named) == 1 and not others and _few_labels(table.columns[named[0]]):
        return named
    if not named and not others:
        return []

    moments = pd.factorize(times[0])[0]
    for more in times[1:]:
        moments = pd.factorize(moments * len(moments) + pd.factorize(more)[0])[0]
    distinct = int(moments.max()) + 1
    separated = {}
    for name in named + (others if len(moments) > 1.3 * distinct else []):
        # A snapshot of a fleet has each name once.
        if _few_labels(table.columns[name]) or (name in named and 2 * distinct < len(moments)):
            labels = labels_of(table.columns[name])
            rows = len(pd.unique(labels.codes * distinct + moments))
            # Sites run side by side, so each has rows at a good share of all times.
            if name in named or (rows > 1.3 * distinct and rows > 0.25 * distinct * len(labels.names)):
                separated[name] = rows
    if not separated:
        return []
    best = max(separated, key=separated.__getitem__)
    if len(moments) <= 1.3 * separated[best]:
        return [best]
    return _refined(table, best, [name for name in (*named, *others, *kinds) if name != best], moments)


def _refined(table: Table, first: str, others: Sequence[str], moments: Ints) -> list[str]:
    """`first`, with the `others` that tell its rows apart, such as a region's offshore and onshore wind."""
    names, keys = [first], pd.factorize(labels_of(table.columns[first]).codes * len(moments) + moments)[0]
    for name in others:
        labels = labels_of(table.columns[name])
        finer = pd.factorize(labels.codes * len(moments) + keys)[0]
        if len(labels.names) <= _MOST_PARTS and labels.codes.min() >= 0 and finer.max() > 1.15 * keys.max():
            names, keys = [*names, name], finer
    return names if keys.max() + 1 > 0.95 * len(keys) else [first]


def _could_label(cells: Cells) -> bool:
    seen = [cell_text(cell).strip() for cell in sample(cells)] if is_text(cells) or is_number(cells) else []
    return any(seen) and not any(re.fullmatch(r"-\d+|-?\d*[.,]\d*[1-9]\d*", cell) for cell in seen)


def holds_words(cells: Cells) -> bool:
    return is_text(cells) and all(re.search(r"[^\W\d]", cell) for cell in sample(cells))


def _few_labels(cells: Cells) -> bool:
    return bool(pc.count_distinct(cells).as_py() <= max(1, len(cells) // 2))
