"""`gustline init`"""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gustline.cli import options
from gustline.cli.console import note, notes
from gustline.cli.options import DataOptions, grouped_options
from gustline.support.errors import InputError
from gustline.support.files import check_writable, write_text
from gustline.support.text import listed
from gustline.support.words import as_flag

if TYPE_CHECKING:
    from gustline.farm.farm import Farm


@grouped_options
def init(
    files: options.Files,
    data: DataOptions,
    out: Annotated[Path, typer.Option(metavar="farm.toml", help="The file to write.")] = Path("farm.toml"),
    gate: Annotated[str, typer.Option(metavar="11:00", help="When tomorrow's schedule is due.")] = "11:00",
    period: options.Period = None,
    energy: options.Energy = False,
    total: options.Total = False,
    potential: options.Potential = False,
    method: Annotated[str, typer.Option(metavar="auto", help="As for `fit`.")] = "auto",
    models: Annotated[
        str | None, typer.Option(metavar="A,B", help="Have each run fetch these from Open-Meteo: ecmwf_ifs.")
    ] = None,
) -> None:
    """Write a farm file for `gustline run`. It asks for the capacity, the unit and the zone if it must."""
    from gustline.forecasting.products.product import Product
    from gustline.forecasting.products.request import Request
    from gustline.forecasting.products.required_facts import check_power, check_total
    from gustline.methods.registry import method_class
    from gustline.operations import farm_file
    from gustline.operations.composing import compose
    from gustline.operations.user_files import check_new_job

    check_writable(out)
    if out.is_file() and out.stat().st_size:
        raise InputError(
            "exists already. Edit it, delete it, or give another --out.", code="cannot-write", file=str(out)
        )
    check_new_job(out, data.paths(files))
    farm = _with_facts(files, data)
    Product.parse(farm, Request(period=period, energy=energy))
    if total:
        check_total(farm)
    if potential:
        check_power(farm, "potential", "potential")
    if models and not farm.options.location:
        raise InputError(
            "Fetched weather needs the farm's place. Pass --location LAT,LON.",
            code="bad-option",
        )
    keys: dict[str, object]
    keys = {"gate": gate, "period": period, "energy": energy, "total": total, "method": method}
    keys |= {"refit": farm_file.FarmFile.refit, "models": models and models.split(",")}
    keys |= {"plan": data.plan, "potential": potential}
    text = compose(out, farm, files, data.weather or [], keys)
    farm_file.parse(text, out)
    write_text(out, text)
    notes(farm.notes)
    if not farm.weather and not models:
        notes(["There is no weather, without which tomorrow is mostly a guess. Add `weather` or `models`."])
    elif not models and _lacks_past_weather(farm):
        meanwhile = "the readings alone serve"
        if farm.quantity == "power" and method_class(method)().makes_up_for_runs:
            meanwhile = "a power curve turns the forecast wind into power"
        notes(
            [
                f"There are no past weather runs to learn from, or too few, so {meanwhile} meanwhile. "
                "`gustline run` keeps every run that it sees, and refits as they accumulate."
            ]
        )
    note(f"Wrote {out}. Look it over, and have cron call: gustline run {out.absolute()}")


def _with_facts(files: list[Path], data: DataOptions) -> Farm:
    """The farm, once the user has stated what its files cannot tell. On a terminal, they are asked."""
    from gustline.forecasting.products.required_facts import check_capacity, check_unit

    farm = _without_stray_sites(data.read(files))
    questions = {}
    if farm.quantity == "power" and farm.options.capacity is None:
        each = (
            "of each site, as 50MW or as North=50MW,South=30MW" if farm.sites[1:] else "of the farm, as 50MW"
        )
        questions["capacity"] = f"the capacity {each}"
    elif not farm.unit:
        questions["unit"] = f"the unit of {farm.target}, as {'kW' if farm.quantity == 'power' else 'm/s'}"
    if farm.options.tz is None:
        questions["tz"] = "the zone of the grid's days and of stamps that give none, as Europe/Berlin"
    if questions and not sys.stdin.isatty():
        wanted = [f"{as_flag(keyword)} ({question})" for keyword, question in questions.items()]
        message = f"A schedule rests on facts that the files do not tell. Give {', and '.join(wanted)}."
        raise InputError(message, code="bad-option")
    if questions:
        answers = {
            keyword: typer.prompt(f"What is {question}?", err=True) for keyword, question in questions.items()
        }
        return _with_facts(files, replace(data, options=data.options | answers))
    if farm.quantity == "power":
        check_capacity(farm, "A farm file", past_too=False)
        if farm.options.scale:
            check_unit(farm, "A farm file")
    return farm


def _without_stray_sites(farm: Farm) -> Farm:
    """A name that very few readings have, and no capacity of its own, is more likely a slip than a site."""
    import numpy as np

    from gustline.operations.facts import usual_sites
    from gustline.reading.capacity import named_capacities

    counts = {site.name: int(np.isfinite(site.readings).sum()) for site in farm.sites}
    sites = usual_sites(counts) + [name for name, count in counts.items() if not count]
    if named_capacities(farm.options.capacity):
        sites = usual_sites(counts) + [site.name for site in farm.sites if site.capacity]
    if strays := [name for name in counts if name not in sites]:
        notes(
            [f"{listed(strays)} has very few readings, and is left out of `sites`. Add it if it is a site."]
        )
    return farm.only([name for name in counts if name in sites])


def _lacks_past_weather(farm: Farm) -> bool:
    """Whether there is a forecast wind, but hardly any for the times that have readings."""
    import numpy as np

    from gustline.barrier.selection import ENOUGH_DAYS

    winds = [column.name for column in farm.columns if column.known and column.role == "speed"]
    overlaps = [
        int(np.count_nonzero(np.isfinite(site.newest(wind)) & np.isfinite(site.readings)))
        for site in farm.sites
        for wind in winds
    ]
    return bool(overlaps) and max(overlaps) * farm.step < ENOUGH_DAYS * 86400
