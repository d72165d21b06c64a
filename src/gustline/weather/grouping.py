"""Which files are one source, which are different sources, and which are different sites' weather."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os.path import commonprefix

import numpy as np
import pandas as pd

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed
from gustline.support.words import Option
from gustline.tables.columns.quantities import wind_pairs
from gustline.tables.columns.sites import Labels, site_key
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.columns.words import plain_words
from gustline.weather.batch import LATITUDE, LONGITUDE, MEMBER, Batch

_MODELS = "ifs|aifs|gfs|gefs|icon|harmonie|arome|arpege|ukv|gem|hrrr|nam|grapes|wrf"
_CENTRES = "ecmwf|ncep|noaa|dwd|ukmo|metoffice|cmc|jma|cma|knmi|dmi|meteofrance|metno|meteomatics|meteoblue"
_PROVIDER = re.compile(rf"\b({_MODELS}|{_CENTRES})\b")
_SAYS_SOURCE = re.compile(r"\b(provider|vendor|source|model|nwp)s?\b")
_DATE = r"(?<!\d)(19|20)\d\d([-_.T]?\d\d){0,5}z?(?!\d)"
_PERIOD = re.compile(rf"{_DATE}|(?<![a-z\d])(t?\d\d ?(z|utc)|f\d{{3}}|part[-_ ]?\d+)(?![a-z\d])", re.I)


@dataclass
class _File:
    """A batch while it is being grouped, with the clues to its source worked out once."""

    batch: Batch
    name: str  # of its source, if the user or the data gave one
    stem: str  # its name without folders, endings, dates and its site

    @cached_property
    def winds(self) -> set[str]:
        roles = {name: meaning(name, self.batch.records.units.get(name, "")).role for name in self.values}
        return {name for name in roles if roles[name] == "speed"} | {u for u, _ in wind_pairs(roles)}

    @property
    def values(self) -> dict[str, np.ndarray]:
        return self.batch.records.values

    @cached_property
    def providers(self) -> set[str]:
        return set(_PROVIDER.findall(plain_words(self.stem)))

    @cached_property
    def span(self) -> tuple[int, int]:
        """Of its issue times; or of its times, if it has none."""
        records = self.batch.records
        times = records.seconds if records.issued is None else records.issued
        return int(times.min()), int(times.max())

    def series(self, column: str) -> pd.Series:
        records = self.batch.records
        sites = records.sites and np.array([*map(site_key, records.sites.names)])[records.sites.codes]
        keys = [records.seconds, records.issued, sites, *map(self.values.get, (LATITUDE, LONGITUDE, MEMBER))]
        table = pd.DataFrame({place: key for place, key in enumerate(keys) if key is not None})
        found = pd.Series(self.values[column], pd.util.hash_pandas_object(table, index=False)).dropna()
        return found[~found.index.duplicated(keep="last")]


def group(given: Sequence[Batch], sites: Sequence[str], notes: list[Diagnostic]) -> dict[str, list[Batch]]:
    """The batches of each source, by its name."""
    files = _with_sites([part for each in given for part in _files(each, given, sites)], sites, notes)
    sources: list[list[_File]] = []
    for file in sorted(files, key=lambda file: not file.winds):
        home = next((source for source in sources if _belongs(file, source)), None)
        if home is None:
            sources.append(home := [])
        home.append(file)
    _check_not_places(sources, sites)
    names = _names(sources)
    if sum(any(file.winds for file in source) for source in sources) > 1:
        notes.append(
            note("several-sources", f"The weather was read as {len(names)} sources: {listed(names)}.")
        )
    return {name: [file.batch for file in source] for name, source in zip(names, sources, strict=True)}


def _files(batch: Batch, every: Sequence[Batch], sites: Sequence[str]) -> Iterator[_File]:
    """A batch with what names it; one for each provider, if the names of its winds give several."""
    name = batch.label
    if site := next((site for site in sites if name and site_key(site) == site_key(name)), None):
        yield _File(_at_site(batch, site), batch.source, "")
        return
    if name and len({other.source for other in every if other.label == name} - {""}) > 1:
        name = f"{name} {batch.source}".strip()
    file = _File(batch, name or batch.source, _stem(batch.records.name))
    providers = {column: " ".join(_PROVIDER.findall(plain_words(column))) for column in file.values}
    several = list(dict.fromkeys(providers[column] for column in file.values if column in file.winds))
    if len(several) < 2 or "" in several:
        yield file
        return
    for provider in several:
        shared = (LATITUDE, LONGITUDE, MEMBER)
        own = [
            c
            for c, by in providers.items()
            if c in shared or provider == (by if by in several else several[0])
        ]
        records = replace(batch.records, values={column: file.values[column] for column in own})
        yield _File(replace(batch, records=records), f"{name} {provider}".strip(), file.stem)


def _stem(path: str) -> str:
    """A file's name without its dates; its folder's, if nothing else is left."""
    for part in reversed(re.split(r"[/\\]", path.replace("the weather", "weather").replace(", table", ""))):
        stem = _PERIOD.sub("", re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", part))
        if stem := re.sub(r"([-_ .])[-_ .]+", r"\1", stem).strip("-_ ."):
            return stem
    return "weather"


def undated(path: str) -> str:
    """What a file's name shares with those of the same feed on other days."""
    return _PERIOD.sub("", path)


def _at_site(batch: Batch, site: str) -> Batch:
    codes = np.zeros(len(batch.records), dtype=np.int64)
    return replace(batch, records=replace(batch.records, sites=Labels((site,), codes)))


def _site_named(path: str, sites: Sequence[str]) -> tuple[str, str] | None:
    """The site that a file's name or folder holds, by name or else by number, and the rest of its name."""
    folder, stem = plain_words(["", *re.split(r"[/\\]", path)][-2]), plain_words(_stem(path))
    words = re.sub(r"\b0+(?=\d)", "", stem)
    names = {site: re.sub(r"\b0+(?=\d)", "", plain_words(site)) for site in sites}
    numbers = {site: "".join(re.findall(r"\d+$", name)) for site, name in names.items()}
    for keys in (names, numbers):
        held = [site for site, key in keys.items() if key and f" {key} " in f" {words} "]
        held = [site for site in held if len(keys[site]) == max(len(keys[other]) for other in held)]
        if len(held) == 1:
            return held[0], " ".join(f" {words} ".replace(f" {keys[held[0]]} ", " ", 1).split())
    return next(((site, stem) for site in sites if plain_words(site) == folder), None)


def _with_sites(files: list[_File], sites: Sequence[str], notes: list[Diagnostic]) -> list[_File]:
    """Files for the same period whose names say different sites are those sites' weather."""
    free = [n for n, file in enumerate(files) if file.batch.records.sites is None and len(sites) > 1]
    said = {n: found for n in free if (found := _site_named(files[n].batch.records.name, sites))}
    said = {n: found for n, found in said.items() if not _numbers_a_source(files[n], *found)}
    if not any(said[a][0] != said[b][0] and _overlap(files[a], files[b]) for a in said for b in said):
        return files
    for number, (site, rest) in said.items():
        files[number] = _File(_at_site(files[number].batch, site), files[number].name, rest)
    number, (site, _) = next(iter(said.items()))
    example = files[number].batch.records.name
    notes.append(
        note("sites-by-name", f'Weather files were matched to sites by name, as {example} to "{site}".')
    )
    return files


def _numbers_a_source(file: _File, site: str, rest: str) -> bool:
    """As "nwp_2" does, while "nwp_farm_2" names its site."""
    name, path = plain_words(site), plain_words(" ".join(re.split(r"[/\\]", file.batch.records.name)[-2:]))
    return bool(_SAYS_SOURCE.search(rest)) and (name.isdigit() or f" {name} " not in f" {path} ")


def _overlap(one: _File, other: _File) -> bool:
    return one.span[0] <= other.span[1] and other.span[0] <= one.span[1]


def _belongs(file: _File, source: list[_File]) -> bool:
    if file.name or source[0].name:
        return file.name == source[0].name
    if file.winds and not any(file.winds & other.winds for other in source):
        return False
    return not any(_conflict(file, other) for other in source)


def _conflict(one: _File, other: _File) -> bool:
    """Whether two files cannot be the same provider's."""
    if (
        one.providers
        and other.providers
        and not (one.providers <= other.providers or other.providers <= one.providers)
    ):
        return True
    first, second = one.batch.records, other.batch.records
    if (first.issued is None, first.sites is None) != (second.issued is None, second.sites is None):
        return False
    shared = sorted(
        one.winds & other.winds or set(one.values) & set(other.values) - {LATITUDE, LONGITUDE, MEMBER}
    )
    if not shared or not _overlap(one, other):
        return False
    if first.sites and second.sites and not set(first.sites.names) & set(second.sites.names):
        return False
    alike = re.sub(r"\d+", "", one.stem) == re.sub(r"\d+", "", other.stem)
    ours, theirs = one.series(shared[0]).align(other.series(shared[0]), join="inner")
    if ours.empty:  # two series of runs, issued at different hours
        return (
            not alike
            and LATITUDE not in one.values
            and one.span[0] < one.span[1]
            and other.span[0] < other.span[1]
        )
    shift = np.subtract(one.span, other.span)
    successive = alike and first.issued is None and shift[0] != 0 and shift[0] == shift[1]
    return not successive and bool(np.mean(np.abs(ours - theirs) > 0.06 + 0.01 * np.abs(ours)) > 0.5)


def _check_not_places(sources: list[list[_File]], sites: Sequence[str]) -> None:
    """With several sites, files that disagree may be providers or places, and only a name can tell."""
    unclear = [
        file
        for file, *_ in sources
        if not (file.name or file.providers or file.batch.records.sites or LATITUDE in file.values)
        and not _SAYS_SOURCE.search(plain_words(file.stem))
    ]
    pairs = ((one, other) for one in unclear for other in unclear if one is not other)
    if len(sites) > 1 and (pair := next((pair for pair in pairs if pair[0].winds & pair[1].winds), None)):
        one, other = (file.batch.records.name for file in pair)
        raise InputError(
            f"{one} and {other} give different weather for the same times. If they are different sites' "
            f"({listed(sites, 4)}), name each file's site in "
            + Option("weather")
            + f", such as {sites[0]}=a.csv. If they are different providers', name each file's provider, "
            "such as gfs=a.csv.",
            code="unclear-source",
        )


def _names(sources: list[list[_File]]) -> list[str]:
    """What the user or the data calls each source, or else what its files' names share."""
    names = []
    for source in sources:
        stems = [file.stem for file in source if file.winds or not source[0].winds]
        shared = commonprefix(stems)  # noqa: RUF071
        shared = shared if len(set(stems)) == 1 else shared.rstrip("-_ .0123456789")
        names.append(source[0].name or shared or "weather")
    folders = [["", *re.split(r"[/\\]", source[0].batch.records.name)][-2] for source in sources]
    names = [
        f if names.count(n) > 1 and f and folders.count(f) == 1 else n
        for n, f in zip(names, folders, strict=True)
    ]
    return [
        name if names.count(name) == 1 else f"{name} {place}" for place, name in enumerate(names, start=1)
    ]
