"""Which price is the day-ahead one, which is paid for a shortfall, and which is received for a surplus."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from gustline.support.arrays import Floats
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.words import plain_words

DAY_AHEAD, SHORT, LONG = range(3)  # the places in `--prices`

# Patterns match `plain_words`.
_DAY_AHEAD = (
    r"day ?ahead|\bda[mhp]?\b|spot|epex|n 2 ex|market index|\b(mip|mgp|omie|ptf)\b|diario|vortag"
    r"|日前|スポット"
)
_IMBALANCE = (
    r"imbalance|\bimb|balancing|regul|real ?time|\brtm?\b|cash ?out|system price|re ?bap|ausgleich|\baep\b"
    r"|onbalans|[uo]balans|ubalance|ecart|desvio|sbilanc|实时|不平衡|インバランス"
)
_SHORT = (
    r"\bshort(?! term)|deficit|system ?buy|\bsbp\b|under ?(prod|suppl|deliver|gen)|unterdeck|unterspeis"
    r"|fehlmenge|mindermenge|tekort|afnem|undersk[uo]|manque|ammanco|不足|欠发"
)
_LONG = (
    r"\blong(?! term|itude)|surplus|excess|system ?sell|\bssp\b|spill|over ?(prod|suppl|deliver|gen)"
    r"|ue?berdeck|ue?berspeis|ue?berschuss|mehrmenge|overschot|invoed|oversk[uo]|excedent|ecceden|余剰|超发"
)
# Markets use these from the grid's side or from the producer's, so the values must bear them out.
_LIKELY_SHORT = (
    r"\b(up|upp?ward|buy|op|opp|upp)\b|\b[uo]pp?reg|hausse|上调|desvios? (a )?bajar"
    r"|neg\w* (price )?imb|(imbalances?|ecarts?|desvios?) (price )?neg"
)
_LIKELY_LONG = (
    r"\b(down|downward|sell|ned)\b|\b(down|ned|af)reg|baisse|下调|desvios? (a )?subir"
    r"|pos\w* (price )?imb|(imbalances?|ecarts?|desvios?) (price )?pos"
)
_NEARLY_ALWAYS = 0.9
_FEWEST_PERIODS = 12  # in which the values show anything
_FAR_WIDER = 2  # times the standard deviation
_THE_ORDER = "the day-ahead price first, and then the imbalance price, or those of a shortfall and a surplus"


def _places(name: str) -> set[int]:
    """The places that a price with this name can have."""
    # ENTSO-E writes "+ Imbalance Price" for a surplus, and "- Imbalance Price" for a shortfall.
    signed = re.sub(r"^\+ ?", "positive ", re.sub(r"^- ?", "negative ", name))
    words = plain_words(signed)
    is_day_ahead = bool(re.search(_DAY_AHEAD, words))
    for short, long in ((_SHORT, _LONG), (_LIKELY_SHORT, _LIKELY_LONG)):
        sides = {place for place, pattern in ((SHORT, short), (LONG, long)) if re.search(pattern, words)}
        if sides:
            return sides | {DAY_AHEAD} if is_day_ahead else sides
    if is_day_ahead == bool(re.search(_IMBALANCE, words)):
        return {DAY_AHEAD, SHORT, LONG}
    return {DAY_AHEAD} if is_day_ahead else {SHORT, LONG}


def order_by_names(names: Sequence[str], source: str) -> tuple[int, ...]:
    """Where the day-ahead price and the others stand among `names`. Their order holds if they allow it."""
    places = [_places(name) for name in names]
    if len(names) == 2:
        places = [allowed | {SHORT} if LONG in allowed else allowed for allowed in places]
    else:
        # Under two prices, one side is often settled at the day-ahead price, which is then named twice.
        for number, name in enumerate(names):
            if name in names[:number]:
                places[number] = {SHORT, LONG}
    orders = list(permutations(range(len(names))))
    fitting = [order for order in orders if all(place in places[n] for place, n in enumerate(order))]
    if orders[0] in fitting or len({tuple(names[n] for n in order) for order in fitting}) == 1:
        return fitting[0]
    fault = "do not say which is which" if fitting else "do not make up those prices"
    raise InputError(
        Option("prices") + f" needs {_THE_ORDER}. By their names, {listed(names)} {fault}. Give them in that "
        "order, or rename them to day-ahead and imbalance, or to day-ahead, short and long.",
        code="unclear-column",
        file=source,
    )


def check_order(names: Sequence[str], values: Floats, source: str) -> None:
    """Refuse prices whose values plainly contradict a place that their names leave in doubt.

    `values` has a row for each price, in their order, and a column for each period that has them all.
    """
    if values.shape[1] < _FEWEST_PERIODS:
        return
    places = [_places(name) for name in names]
    is_first_named = places[0] == {DAY_AHEAD} or all(DAY_AHEAD not in allowed for allowed in places[1:])
    fault = ""
    if len(names) == 2:
        first, second = values.std(axis=1)
        if not is_first_named and first > _FAR_WIDER * second > 0:
            fault = f"{quoted(names[0])} swings far more than {quoted(names[1])}, as an imbalance price does"
    else:
        day_ahead, short, long = values
        is_side_named = any(re.search(f"{_SHORT}|{_LONG}", plain_words(name)) for name in names[1:])
        is_outside = _is_mostly_below(day_ahead, long) or _is_mostly_below(short, day_ahead)
        if not is_side_named and _is_mostly_below(short, long):
            fault = f"{quoted(names[1])} lies below {quoted(names[2])}, so that errors would earn money"
        elif not is_first_named and is_outside:
            fault = f"{quoted(names[0])} does not lie between the others, as a day-ahead price does"
    if fault:
        raise InputError(
            f"{fault}. Give " + Option("prices") + f" {_THE_ORDER}. To settle which is which, rename them to "
            "day-ahead and imbalance, or to day-ahead, short and long.",
            code="unclear-column",
            file=source,
        )


def _is_mostly_below(one: Floats, other: Floats) -> bool:
    """Periods in which the two are equal say nothing."""
    differing = np.count_nonzero(one != other)
    return bool(differing >= _FEWEST_PERIODS and np.count_nonzero(one < other) >= _NEARLY_ALWAYS * differing)
