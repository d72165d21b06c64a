"""A column's name as words, so that "plan" is found in `PLANPOWER` and not in `Plant power`."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

# These end a compound whatever stands before them, as in "Wirkleistung" and "AMBTEMP".
_ENDS_OF_COMPOUNDS = re.compile(
    r"power|leistungs?(?!oll)|energ(?:y|i[ea]?)|erzeugung|einspeisung|production|generation|output|forecast"
    r"|prognose|geschwindigkeit|windspeed|direction|temperature?a?|pressure"
    r"|(?:wind|speed|spd|temp|pwr|std|price)\b|(?:time|date)$"
)
# Any other glued name is taken apart only if it is wholly made of these. "Coalburn" and "Augusta" are not.
_GLUED_WORDS = frozenset(
    """
    wind speed spd dir direction temp cloud cover amount gust gusts baro dew dewpoint point bulb wet soil
    ws wd druck dichte feuchte richtung pwr gen yield ertrag kraft strom last kw mw gw kwh mwh
    min max minimal maximal maximale std dev avg ave mean sum total gesamt value val wert mittel inst count
    flag code text state level height data current model member source version name id
    active act actual real net gross grid export meter metered netz wirk ist
    site plant farm park turbine wtg wec wea unit onshore offshore hub nac nacelle mast met
    air amb ambient outdoor outside external sea surface luft aussen
    north south east west out high low mid top main front rear
    plan planned load demand import loss losses lost limit limited rated factor capacity curve price cost
    error avail lag counter set ahead soll nenn blind schein faktor preis
    solar pv coal gas oil hydro carbon thermal hard brown kohle braun stein wasser lauf kern
    rotor rpm gear box brg yaw pitch blade brake motor shaft cool cooler water winding stator batt angle pos
    panel module inside lager blatt winkel
    time date stamp start end local issue valid base ref run init update created period interval
    year month day hour hours minute daily hourly heure tages jahres
    utc gmt cet cest eet eest mez mesz jst kst aest
    """.split()  # noqa: SIM905
)


@lru_cache(maxsize=16384)
def plain_words(name: str) -> str:
    """A name in lower case and without accents, with a space wherever one word or number meets another."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200])
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    text = unicodedata.normalize("NFC", text).casefold()
    return " ".join(re.findall(r"[a-z]+|\d+|[^\W\d_a-z]+", text))


@lru_cache(maxsize=16384)
def whole_words(name: str) -> str:
    """`plain_words`, with glued words taken apart: "MAXWINDSPEED" gives "max wind speed"."""
    spaced = _ENDS_OF_COMPOUNDS.sub(r" \g<0> ", plain_words(name))
    words: list[str] = []
    for word in spaced.split():
        words += _known_parts(word) or [word]
    return " ".join(words)


@lru_cache(maxsize=16384)
def _known_parts(word: str) -> tuple[str, ...]:
    """The known words that make up all of `word`, or none."""
    if word in _GLUED_WORDS:
        return (word,)
    for length in range(len(word) - 1, 1, -1):
        first = word[:length]
        if first in _GLUED_WORDS and (rest := _known_parts(word[length:])):
            return (first, *rest)
    return ()
