"""Guessing the target: names propose the candidates, and their values decide among them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.samples import IDLE, ColumnSamples
from gustline.tables.columns.statements import stated
from gustline.tables.columns.target import Target, families, grouped
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import (
    is_coordinate,
    meaning,
    names_actual,
    names_fuel,
    names_power,
    target_rank,
)
from gustline.tables.columns.words import plain_words

_FOLLOWS, _STRAYS = 0.75, 0.4  # rank correlations with the wind
_FASTEST_WIND = 75  # m/s
_QUALIFIER = r"(actual|measured|total|o(n|ff) ?shore|en mer|terrestre)"
_WIND_ALONE = re.compile(
    rf"({_QUALIFIER} )*(wind|eolien(ne)?|eolic[ao]|windkraft|[风風]力|风电|風力実績|풍력)( {_QUALIFIER})*"
)
_PLAIN = re.compile(r"target\w*( var)?|y|value|actual|observed|wert|valeur|valor|" + _WIND_ALONE.pattern)
_MEAN = r"\b(mean|avg|ave?|average|mittel(wert)?|moy(enne)?|media|promedio)\b|平均值?|평균"
_MOMENT = (
    r"\b((end|last|first|start|final)(value|val|wert)?|inst(ant(aneous)?)?|momentan\w*|sample|smp|snapshot"
    r"|peak|high|low|median)\b|瞬时值?|瞬時値?"
)
# Power, and useful as an input, but from another source.
_NOT_WIND = re.compile(
    r"^other\b|sonstige|[ck]onventionn?[ae]l|\b(waste|pumped|storage|interconn\w*)\b|batter[yi]"
    r"|speicher|揚水|蓄電"
)


def guess_target(
    source: str,
    units: Mapping[str, str],
    filled: Collection[str],
    samples: ColumnSamples,
    options: ReadOptions,
    notes: list[Diagnostic],
) -> Target:
    """The target among the numeric columns, which are the keys of `units`. In doubt, the error lists them."""
    guess = _Guess(source, units, filled, samples, options)
    choices = guess.among_powers() or guess.among_the_rest()
    if len(choices) == 1:
        notes += guess.notes
        return choices[0]
    if choices:
        offered = {column for choice in choices for column in choice.columns}
        rest = [n for n in (*guess.powers, *guess.unknown) if n not in offered and not samples.objection(n)]
        remedy = "Choose one with " + Option("target") + "."
        if rest:
            remedy += f" Less likely: {listed(rest, 20)}."
        raise InputError(
            f"several columns could be the target: {listed((c.name for c in choices), 20)}. " + remedy,
            code="unclear-column",
            file=source,
        )
    if not filled:
        raise InputError(
            "has no column of numbers to forecast. Export it with power or wind speed.",
            code="no-data",
            file=source,
        )
    likeliest = sorted(filled, key=lambda name: (bool(samples.objection(name)), -(guess.fit(name) or 0)))
    remedy = "Name one with " + Option("target") + "."
    raise InputError(
        f"no column of measured power or wind speed was recognised among {listed(likeliest, 20)}. " + remedy,
        code="unclear-column",
        file=source,
    )


class _Guess:
    """Each step gives the choices that are left, the likeliest first."""

    def __init__(
        self,
        source: str,
        units: Mapping[str, str],
        filled: Collection[str],
        samples: ColumnSamples,
        options: ReadOptions,
    ) -> None:
        self.source, self.units, self.filled, self.samples = source, units, filled, samples
        said = {name: stated(options, name) for name in units}
        self.meanings = {name: said[name].meaning(name, unit) for name, unit in units.items()}
        self.settled = {name for name in units if said[name].role}
        self.notes: list[Diagnostic] = []
        passed_over = {name for name in units if said[name].is_ignored} | _beside_their_mean(filled)
        self.named_as_power = [
            name
            for name in filled
            if said[name].role in (None, "power")
            and not said[name].is_ignored
            and names_power(name, self.meanings[name].unit)
        ]
        self.speeds = [n for n in filled if self.meanings[n].role == "speed" and n not in passed_over]
        possible = {
            name: found
            for name, found in self.meanings.items()
            if not (found.barred or found.forecast or is_coordinate(name) or name in passed_over)
            and said[name].role in (None, "power")
            and (name in self.settled or target_rank(name, "")[0] or not _NOT_WIND.search(plain_words(name)))
        }
        self.blank = [n for n, found in possible.items() if found.role == "power" and n not in filled]
        self.powers = [n for n, found in possible.items() if found.role == "power" and n in filled]
        self.unknown = [n for n, found in possible.items() if found.role == "other" and n in filled]

    def among_powers(self) -> list[Target]:
        if not self.powers:
            return []
        winds = [name for name in self.unknown if _WIND_ALONE.fullmatch(_own_words(name))]
        outputs = [name for name in winds if self._is_output(name)]
        choices = self._grouped([*self.powers, *outputs, *self.blank])
        sound = [choice for choice in choices if not self._objection(choice)]
        if not sound:
            return self._despite_objections(choices)
        top = max(map(self._rank, sound))
        best = self._by_curve([choice for choice in sound if self._rank(choice) == top])
        if len(best) == 1:
            if followers := self._followers(best[0]):
                return [*followers, *best]
            if not top[0]:  # a column named for wind stays on the list, whatever its values
                best += [choice for choice in choices if self._rank(choice)[0]]
                best += self._grouped([n for n in winds if n not in outputs and self._in_mix(n, best[0])])
            powers = [name for name in self.filled if self.meanings[name].role == "power"]
            if others := [name for name in powers if name not in best[0].columns]:
                self._note("chosen-target", f"chose {quoted(best[0].name)} over {listed(others, 4)}")
        return best

    def among_the_rest(self) -> list[Target]:
        """Without a column that is named as power."""
        sound = [name for name in self.unknown if not self.samples.objection(name)]
        named = [name for name in sound if _names_output(name)]
        plain = [name for name in self.unknown if _PLAIN.fullmatch(_own_words(name))]
        if choices := self._grouped([name for name in plain if name in sound]):
            return self._by_curve(choices)
        if self.blank:
            remedy = "Name another column with " + Option("target") + "."
            raise InputError(
                f"{quoted(self.blank[0])} has no readings. " + remedy, code="no-data", file=self.source
            )
        if bare := [t for t in families(self.unknown, self.units) if all(t.sites[c] == c for c in t.columns)]:
            return bare
        if choices := [choice for choice in self._grouped(sound) if self._follows(choice)]:
            choices = [choice for choice in choices if choice.columns[0] in named] or choices
            self._check_no_power(choices)
            fact = f"chose {quoted(choices[0].name)}, which follows the wind like a power curve"
            self._note("chosen-target", fact)
            return self._ordered(choices)
        if plain:
            return self._despite_objections(self._grouped(plain))
        if speeds := [name for name in self.speeds if not self.meanings[name].forecast]:
            self._check_no_power(self._grouped(speeds))
            self._note("speed-as-target", "no column of power was recognised, so the target is wind speed")
            return self._grouped(named + speeds)
        if len(self.unknown) == len(self.filled) == 1:
            return self._grouped(self.unknown)
        choices = self._ordered(self._grouped(named or sound))
        self._check_no_power(choices)
        if choices and (others := [name for name in sound if name not in choices[0].columns]):
            self._note("chosen-target", f"chose {quoted(choices[0].name)} over {listed(others, 4)}")
        return choices

    def fit(self, name: str) -> float | None:
        fits = [self.samples.curve_fit(name, speed) for speed in self.speeds[:4]]
        return max((fit for fit in fits if fit is not None), default=None)

    def _check_no_power(self, choices: list[Target]) -> None:
        """Refuse to pass over a power for the wind or a mere guess. A farm may be named "Coal Creek"."""
        if not self.named_as_power or not choices:
            return
        other = choices[0].columns[0]
        if other not in self.speeds and _names_output(other):
            return
        power = quoted(self.named_as_power[0])
        raise InputError(
            f"{listed(self.named_as_power, 4)} may be the farm's measured output, but the name suggests "
            "something else. Set " + Option("target") + f" to {power} if it is, or to another column, "
            f"such as {quoted(choices[0].name)}.",
            code="unclear-column",
            file=self.source,
        )

    def _note(self, code: str, fact: str) -> None:
        self.notes.append(note(code, f"{fact}; see " + Option("target") + ".", file=self.source))

    def _despite_objections(self, choices: list[Target]) -> list[Target]:
        """A farm can stand still or run at full power for a whole file, so a lone candidate is kept."""
        taken = {column for choice in choices for column in choice.columns}
        others = self._grouped([n for n in self.unknown if n not in taken and not self.samples.objection(n)])
        objection = self._objection(choices[0])
        if objection == IDLE:
            others = [other for other in others if self._follows(other)]
        top = max(map(self._rank, choices))
        fact = f"{quoted(choices[0].name)} {objection}, but is the only column of power"
        self._note("doubtful-target", fact)
        return [*self._ordered(others), *sorted(choices, key=lambda choice: self._rank(choice) != top)]

    def _by_curve(self, choices: list[Target]) -> list[Target]:
        """The one choice that follows the wind, if all the others plainly do not."""
        if len(choices) == 1:
            return choices
        if whole := self._whole_of(choices):
            self._note("chosen-target", f"chose {quoted(whole.name)}, which is the sum of the other winds")
            return [whole]
        first, *others = choices = self._ordered(choices)
        return [first] if self._follows(first) and all(map(self._strays, others)) else choices

    def _whole_of(self, choices: list[Target]) -> Target | None:
        """A region's wind output, where the others are its parts, such as onshore and offshore."""
        if len(choices) < 3 or not all(_WIND_ALONE.fullmatch(_own_words(each.name)) for each in choices):
            return None
        values = [self.samples.values(choice.columns[0]) for choice in choices]
        for choice, own in zip(choices, values, strict=True):
            if np.mean(np.isclose(sum(values) - own, own, rtol=0.02)) > 0.5:
                return choice
        return None

    def _followers(self, choice: Target) -> list[Target]:
        """The columns that follow the wind, if `choice` does not."""
        barred = [name for name in self.named_as_power if not self.meanings[name].forecast]
        possible = dict.fromkeys([*self.powers, *self.unknown, *barred])
        others = [name for name in possible if name not in choice.columns]
        if not others or not self._strays(choice):
            return []
        return self._ordered([other for other in self._grouped(others) if self._follows(other)])

    def _is_output(self, name: str) -> bool:
        """Beside a column of power, one called "Wind" is usually the speed, and at times the direction."""
        high = self.samples.high(name)
        if plain_words(name) not in ("wind", "actual wind", "wind actual", "measured wind", "风力", "風力"):
            return True
        return high > 360 or (high > _FASTEST_WIND and any(map(names_fuel, self.units)))

    def _in_mix(self, wind: str, choice: Target) -> bool:
        """Whether `wind` stands among other fuels, and is not the speed that drives `choice`."""
        fit = self.samples.curve_fit(choice.columns[0], wind)
        return any(map(names_fuel, self.units)) and fit is not None and fit < _STRAYS

    def _grouped(self, names: list[str]) -> list[Target]:
        return grouped(names, self.units, self.filled)

    def _ordered(self, choices: Sequence[Target]) -> list[Target]:
        def likelihood(choice: Target) -> tuple[bool, ...]:
            whole = bool(re.search(r"\b(total|system)\b", plain_words(choice.name)))
            return self._follows(choice), names_actual(choice.name), _names_output(choice.name), whole

        return sorted(choices, key=likelihood, reverse=True)

    def _columns(self, choice: Target) -> list[str]:
        """Enough of a family's columns that a few dead turbines do not speak for it."""
        columns = [column for column in choice.columns if column in self.filled]
        return columns[:: len(columns) // 6 + 1]

    def _objection(self, choice: Target) -> str:
        first, *others = self._columns(choice)
        objection = self.samples.objection(first)
        return objection if objection and all(map(self.samples.objection, others)) else ""

    def _follows(self, choice: Target) -> bool:
        return any((self.fit(column) or 0) >= _FOLLOWS for column in self._columns(choice))

    def _strays(self, choice: Target) -> bool:
        return all(fit is not None and fit < _STRAYS for fit in map(self.fit, self._columns(choice)))

    def _rank(self, choice: Target) -> tuple[bool, bool, bool]:
        name = choice.columns[0]
        is_wind, is_power, is_named = target_rank(name, self.meanings[name].unit)
        return is_wind, is_power, is_named or name in self.settled


def _own_words(name: str) -> str:
    """Without the path before it, which nested JSON gives every column."""
    return plain_words(re.sub(r"^(\w+\.)+(?=[^\W\d])", "", name))


def _beside_their_mean(names: Collection[str]) -> set[str]:
    """The columns that hold one moment or one extreme of a signal whose mean has a column too."""
    signals, moments = set(), {}
    for name in names:
        words = plain_words(split_unit(name)[0])
        signal = re.sub(rf"{_MEAN}|{_MOMENT}|\b(value|val|wert)\b", "", words).replace(" ", "")
        if re.search(_MOMENT, words):
            moments[name] = signal
        elif not meaning(name).barred:
            signals.add(signal)
    return {name for name, signal in moments.items() if signal in signals}


def _names_output(name: str) -> bool:
    return names_actual(name) or bool(re.search(r"\bgen\b", plain_words(name)))
