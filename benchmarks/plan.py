"""What limits in the history cost later forecasts, with and without the plan that names them.

    python benchmarks/plan.py [--develop] [--method auto]

Simulated limits of 10% to 40% of capacity are laid over three days in ten of each real farm's training year.
The test is the day-ahead one on EuropeWindFarm, whose own readings are left as they are.
"""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd
from common import print_table
from protocols import HOUR, Fit, as_given, europe, scored

import gustline as gl


def limits(fit: Fit, seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    days = pd.date_range(fit.history["time"].min().normalize(), fit.until - 24 * HOUR)
    days = days[random.random(len(days)) < 0.3]
    return pd.DataFrame(
        {"start": days, "end": days + 24 * HOUR, "limit": random.uniform(0.1, 0.4, len(days)).round(2)}
    )


def pinball(fit: Fit, method: str, history: pd.DataFrame, plan: pd.DataFrame | None) -> float:
    farm = gl.read(history, **as_given(fit.weather), plan=plan, target="power", capacity=1)
    result = gl.backtest(
        farm, method, "47h", fit.levels, test_from=fit.until, every="24h", refit=None, jobs=1
    )
    return float(scored(fit, result.forecasts)["pinball"].mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--develop", action="store_true", help="use the development farms")
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    rows = []
    for seed, fit in enumerate(europe(arguments.develop)):
        plan = limits(fit, seed)
        in_force = fit.history["time"].dt.normalize().map(plan.set_index("start")["limit"])
        limited = fit.history.assign(power=fit.history["power"].clip(upper=in_force.fillna(np.inf)))
        clean = pinball(fit, arguments.method, fit.history, None)
        changes = [pinball(fit, arguments.method, limited, given) / clean - 1 for given in (None, plan)]
        rows.append((fit.history["site"].iloc[0], clean, *changes))
    rows.append(("mean", *np.mean([row[1:] for row in rows], axis=0)))
    print_table(
        ("farm", "pinball, clean history", "limited", "limited, with the plan"),
        [(name, f"{clean:.4f}", f"{untold:+.1%}", f"{told:+.1%}") for name, clean, untold, told in rows],
    )


if __name__ == "__main__":
    main()
