"""Matching the weather sources of newer data to those that a model was fitted on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gustline.farm.farm import Farm
from gustline.farm.site import Site, Source
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.names import loose


def with_model_names(farm: Farm, fitted: Sequence[Source]) -> Farm:
    """`farm` with its sources and their columns named as the model's were, whichever of them are present."""
    matches = _matches(farm.weather, fitted)
    taken = {name for source in fitted for name in source.columns.values()}
    sources: list[Source] = []
    renamed: dict[str, str] = {}
    for source in farm.weather:
        match = matches.get(source.name)
        theirs = {loose(given): name for given, name in match.columns.items()} if match else {}
        own = {
            given: theirs.get(loose(given), f"{source.name}: {given}" if name in taken else name)
            for given, name in source.columns.items()
        }
        renamed |= {source.columns[given]: name for given, name in own.items()}
        sources.append(replace(source, name=(match or source).name, columns=own))
    titles = {old.name: new.name for old, new in zip(farm.weather, sources, strict=True)}
    columns = [
        replace(c, name=renamed.get(c.name, c.name), source=titles.get(c.source, ""))
        for c in (*farm.columns, *farm.superseded)
    ]
    sites = tuple(_renamed(site, renamed, titles) for site in farm.sites)
    return replace(farm, sites=sites, columns=tuple(columns), weather=tuple(sources), superseded=())


def _matches(given: Sequence[Source], fitted: Sequence[Source]) -> dict[str, Source]:
    """By name; and for the rest, by their columns, if those leave no doubt."""
    by_name = {loose(source.name): source for source in fitted}
    matches = {each.name: by_name.pop(loose(each.name)) for each in given if loose(each.name) in by_name}
    others = [each for each in given if each.name not in matches]
    likeness = {
        (ours.name, theirs.name): len(set(map(loose, ours.columns)) & set(map(loose, theirs.columns)))
        for ours in others
        for theirs in by_name.values()
    }
    while any(likeness.values()):
        most = max(likeness.values())
        (name, model_name), *tied = (pair for pair, shared in likeness.items() if shared == most)
        if any(name == pair[0] or model_name == pair[1] for pair in tied):
            raise InputError(
                f"It is not clear which of the model's sources ({listed(each.name for each in fitted)}) the "
                f"weather {quoted(name)} is. Name it in " + Option("weather") + ", as NAME=FILE.",
                code="unclear-source",
                source=name,
            )
        matches[name] = by_name[loose(model_name)]
        likeness = {
            pair: shared for pair, shared in likeness.items() if name != pair[0] and model_name != pair[1]
        }
    return matches


def _renamed(site: Site, names: Mapping[str, str], titles: Mapping[str, str]) -> Site:
    runs = {
        titles[source]: replace(own, values={names[name]: values for name, values in own.values.items()})
        for source, own in site.runs.items()
    }
    return replace(
        site, inputs={names.get(name, name): values for name, values in site.inputs.items()}, runs=runs
    )
