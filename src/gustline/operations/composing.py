"""Writing a new farm file from how a farm's files were understood."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gustline.farm.farm import Farm
from gustline.farm.site import LONE_SITE
from gustline.operations.farm_file import VERSION, FarmFile
from gustline.operations.products import DEFAULT_GATE
from gustline.support.durations import describe
from gustline.support.words import Option
from gustline.weather.files import named

_FACTS = ("capacity", "unit", "tz")  # the data options that stand with the sites


def compose(path: Path, farm: Farm, files: list[Path], weather: list[str], keys: Mapping[str, Any]) -> str:
    """The text of a farm file at `path` that reads the files as `farm` was read, with these other `keys`."""

    def relative(file: str | Path) -> str:
        whole = Path(os.path.expanduser(file)).absolute()  # noqa: PTH111
        whole, home = whole.parent.resolve() / whole.name, path.parent.resolve()
        is_near = whole.is_relative_to(home.parent)
        return (Path(os.path.relpath(whole, home)) if is_near else whole).as_posix()

    def line(key: str, example: Any, remark: str = "") -> str:
        """A key that has no value is written as a comment, with an example."""
        given = keys.get(key)
        text = f"{key} = {json.dumps(given or example, ensure_ascii=False)}"
        text = text if given else f"# {text}"
        return f"{text:<36}  # {remark}" if remark else text

    understood = {key: value for key, value in vars(farm.options).items() if value not in (None, ())}
    keys = {
        "name": path.stem if path.stem != "farm" else path.parent.resolve().name,
        "files": [relative(file) for file in files],
        "weather": [f"{name}={relative(file)}".removeprefix("=") for name, file in named(weather)],
        "sites": [site.name for site in farm.sites if site.name != LONE_SITE],
        **understood,
        "unit": farm.unit,
        **{key: value for key, value in keys.items() if value},
        "plan": [relative(file) for file in keys.get("plan") or ()],
    }
    lines = [
        "# Read by `gustline run`, which keeps its files in this folder. Paths are relative to it.",
        f"version = {VERSION}",
        line("name", "farm"),
        f"\n# The facts that every schedule rests on. A surprising change waits for {Option('accept')}.",
        line("sites", ["North", "South"], "all that are forecast; a lone site needs no name"),
        line("capacity", "50MW", 'of each site, or as "North=50MW,South=30MW"'),
        line("unit", "MW", "of the readings"),
        line("tz", "Europe/Berlin", "of the gates and the days"),
        "\n# The data, as it was understood. Any data option of the command line is a key.",
        line("files", []),
        line("weather", ["weather.csv"], "every run seen in these is kept"),
        line("plan", ["plan.csv"], "outages, limits and capacities; read anew at every run"),
        *(
            line(key, value) if value else f"{key} = false"
            for key, value in understood.items()
            if key not in _FACTS
        ),
        line("models", ["ecmwf_ifs"], "fetched from Open-Meteo; needs location"),
        line("key_file", "open-meteo.key", "a file with the key of a paid plan"),
        "\n# Tomorrow's schedule.",
        line("gate", DEFAULT_GATE, f"it is rewritten until this time; after it, only by {Option('revise')}"),
        line("period", describe(farm.step), "the market's; by default the data's step"),
        line("energy", True, "each period's energy, not its mean power"),
        line("potential", True, "add the power with no limit, and with no outage either"),
        *([line("total", True, "add the sites' sum")] if len(farm.sites) > 1 else []),
        line("rule", "india", "add the nomination; `gustline builtin` lists rules and templates"),
        line("template", "blocks", "also write the grid's own file"),
        line("on_delivery", ["./send.sh"], "gets each new file as its last argument"),
        "\n# The model, and whom to tell.",
        line("method", FarmFile.method),
        line("refit", FarmFile.refit, 'or "never"'),
        line("on_warning", "mail -s Gustline me@example.org", "gets what appears or clears on its input"),
        "\n# Further products go last, each in a table like this one.",
        "# [products.intraday]",
        '# every = "15min"',
        '# horizon = "4h"',
    ]
    return "\n".join(lines) + "\n"
