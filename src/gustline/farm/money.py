"""Currencies and the units of prices, as people write them."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

# The codes of ISO 4217 for countries with wind farms, less those that are also common words.
_CODES = (
    "AED ARS AUD BAM BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HRK HUF IDR ILS INR ISK JPY KES KRW "
    "KZT MAD MKD MXN NOK NZD PEN PHP PKR PLN RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD UYU VND ZAR"
)
_DOLLARS = "USD AUD CAD NZD SGD HKD TWD MXN CLP ARS COP UYU"
# Each sign or word, with the currencies that it can stand for.
_WHOLE_UNITS = {
    **{code.lower(): code for code in _CODES.split()},
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("$", "dollar", "dollars"), _DOLLARS),
    **dict.fromkeys(("£", "pounds"), "GBP"),
    **dict.fromkeys(("kr", "kroner", "kronor"), "DKK NOK SEK ISK"),
    **dict.fromkeys(("元", "rmb", "yuan"), "CNY"),
    **dict.fromkeys(("円", "yen"), "JPY"),
    **dict.fromkeys(("₩", "원"), "KRW"),
    **dict.fromkeys(("₹", "rs"), "INR"),
    **dict.fromkeys(("₺", "tl"), "TRY"),
    **{"¥": "CNY JPY", "us$": "USD", "a$": "AUD", "au$": "AUD", "c$": "CAD", "ca$": "CAD", "nz$": "NZD"},
    **{"r$": "BRL", "zł": "PLN", "kč": "CZK", "lei": "RON", "dkr": "DKK", "nkr": "NOK", "skr": "SEK"},
}
_HUNDREDTHS = {
    **dict.fromkeys(("c", "ct", "cts", "cent", "cents", "centimes", "¢"), f"EUR CHF ZAR {_DOLLARS}"),
    **dict.fromkeys(("eurocent", "eurocents", "eurct"), "EUR"),
    **dict.fromkeys(("p", "pence"), "GBP"),
    **dict.fromkeys(("øre", "öre", "ore", "oere"), "DKK NOK SEK"),
    **dict.fromkeys(("rp", "rappen"), "CHF"),
    **{"paise": "INR", "gr": "PLN", "分": "CNY"},
}
# These have other meanings, unless an energy follows them, as in "p/kWh".
_ONLY_BEFORE_ENERGY = ("c", "p", "rp", "gr", "ore", "分", "rs", "tl", "lei", "try", "pen", "mad", "cop")
_MEGAWATT_HOURS = {
    **dict.fromkeys(("kwh", "kw", "千瓦时", "度"), 0.001),
    **dict.fromkeys(("mwh", "mw", "兆瓦时"), 1.0),
    "gwh": 1000.0,
}
_PER = ("per", "pro", "pr", "par", "por", "je", "每")
_WORD = re.compile(r"\b(?:us|au|ca|nz|[acr])\$|[€$£¥₩₹₺¢元円원分每度]|[千兆]瓦时|[a-zß-ž]+")
# Where words are glued together, as in "SpotPriceDKK", "spotpricedkk" and "EURMWh".
_SEAM = re.compile(
    r"(?<=[a-z]{2})(?=[A-ZØÖ])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})"
    r"|(?i:(?<=price)(?!s\b)|(?<=preis)|(?<=pris)|(?<=spot)|(?=[kmg]wh))"
)
_USUAL_SHAPE = re.compile(r"(?i)[^/]{0,12}?(?P<energy>(/|\bper |_per_) ?([kmg]wh|[千兆]瓦时))?")


@dataclass(frozen=True)
class PriceUnit:
    """What a text says of the unit of a price. Any part may be unsaid."""

    signs: tuple[str, ...] = ()  # the codes, signs and words of money, in lower case
    megawatt_hours: float | None = None  # in the energy that the price is for

    @classmethod
    def of(cls, text: str) -> PriceUnit:
        words = _words(text)
        signs = []
        energy = None
        for place, word in enumerate(words):
            following = [later for later in words[place + 1 :] if later not in (*_PER, *_WHOLE_UNITS)]
            is_before_energy = bool(following) and following[0] in _MEGAWATT_HOURS
            is_money = word in _WHOLE_UNITS or word in _HUNDREDTHS
            if is_money and (is_before_energy or word not in _ONLY_BEFORE_ENERGY):
                signs.append(word)
            energy = _MEGAWATT_HOURS.get(word, energy)
        return cls(tuple(signs), energy)

    def __bool__(self) -> bool:
        return bool(self.signs or self.megawatt_hours)

    @property
    def currencies(self) -> set[str]:
        """The codes that fit every sign: all codes if there is no sign, and none if the signs disagree."""
        codes = set(_CODES.split())
        for sign in self.signs:
            codes &= set((_WHOLE_UNITS | _HUNDREDTHS)[sign].split())
        return codes

    @property
    def currency(self) -> str:
        """What to call the money: its code, or else a sign such as $. Empty if it is not known."""
        if len(self.currencies) == 1:
            return self.currencies.pop()
        return next((sign for sign in self.signs if sign in _WHOLE_UNITS), "")

    @property
    def is_in_hundredths(self) -> bool:
        return any(sign in _HUNDREDTHS for sign in self.signs)

    @property
    def factor(self) -> float:
        """What turns the price into whole units of money per MWh."""
        money = 0.01 if self.is_in_hundredths else 1.0
        return money / (self.megawatt_hours or 1.0)


def is_price_unit(text: str) -> bool:
    """Whether a text is such a unit and nothing more, as "EUR", "[ct/kWh]" and "per MWh" are."""
    words = _words(text)
    if not words or re.search(r"\d", text) or not all(map(_is_part_of_a_unit, words)):
        return False
    unit = PriceUnit.of(text)
    return bool(unit.signs or (unit.megawatt_hours and words[0] == "per"))


def is_only_a_price_unit(text: str) -> bool:
    """Whether a text can be no other unit, nor a word that ends another name."""
    shape = _USUAL_SHAPE.fullmatch(text.strip(" ()[]"))
    if not shape or not is_price_unit(text):
        return False
    if shape["energy"]:
        return not re.match("[A-Z]/", text.strip())  # "P/kWh" is a quantity with its unit, and "p/kWh" pence
    return not re.search("[a-z]", text) and not PriceUnit.of(text).megawatt_hours


def without_price_unit(name: str) -> str:
    """What "Spot price (EUR/MWh)" and "SpotPriceDKK" have in common."""
    signs = PriceUnit.of(name).signs
    unit_words = (*signs, *_PER, *_MEGAWATT_HOURS, "in")
    words = re.findall(rf"{_WORD.pattern}|[^\W_]|[-+](?= )", _spaced(name))
    return "".join(word for word in words if word not in unit_words)


def _is_part_of_a_unit(word: str) -> bool:
    return word in _WHOLE_UNITS or word in _HUNDREDTHS or word in _MEGAWATT_HOURS or word in (*_PER, "in")


def _spaced(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:300]).replace("_", " ")
    return _SEAM.sub(" ", text).lower()


def _words(text: str) -> list[str]:
    """The words and signs of a text. A letter of another script is a word by itself."""
    return re.findall(rf"{_WORD.pattern}|[^\W\d]", _spaced(text))
