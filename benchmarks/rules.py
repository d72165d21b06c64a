"""What the nomination saves under each built-in rule, a day ahead on real farms.

    python benchmarks/rules.py [--develop]

The nomination was developed on the farms that --develop tests.
"""

from __future__ import annotations

import sys
import tempfile
from itertools import islice
from pathlib import Path

import day_ahead
import numpy as np
from common import print_table

import gustline as gl
from gustline.rules.formulas import Periods
from gustline.support.builtin import RULES


def loss_ratio(result: gl.Backtest) -> float:
    """The nomination's mean loss over the expected value's, of all periods together."""
    rows, rule = result.forecasts.dropna(subset="actual"), result._context.product.rule
    dates, losses = rows["time"].to_numpy().astype("datetime64[D]"), []
    for column in ("nomination", "forecast"):
        periods = Periods(rows["actual"].to_numpy(), rows[column].to_numpy(), np.ones(len(rows)), dates)
        losses.append(rule.loss(periods).sum() / rule.weight(periods).sum())
    return losses[0] / losses[1]


def main() -> None:
    tests = [day_ahead.gefcom2012(), *day_ahead.taiwanese()]
    if "--develop" in sys.argv:
        tests = list(islice(day_ahead.european(develop=True), 6))
    rows = []
    for test in tests:
        with tempfile.TemporaryDirectory() as fits:  # made once, for all the rules
            for rule in RULES.files:
                result = test.run(Path(fits), rule=rule)
                saving = result.savings.iloc[0]
                scale = 1 / saving["forecast"] if result._context.product.rule.is_cost else 1
                gain = "{:+.1f} ({:+.1f} to {:+.1f})".format(*100 * scale * saving[["saving", "low", "high"]])
                biases = "{:+.1%} to {:+.1%}".format(*saving[["forecast_nbias", "nomination_nbias"]])
                rows.append(
                    (f"`{rule}`", test.name, f"{loss_ratio(result):.2f}", gain, saving["verdict"], biases)
                )
    print_table(("rule", "farm", "loss ratio", "gain", "verdict", "bias"), sorted(rows))


if __name__ == "__main__":
    main()
