"""Coverage of `auto`'s day-ahead hourly schedules, issued at 11:00, and of their day totals.

python benchmarks/schedules.py
"""

from __future__ import annotations

from common import print_table
from farms import LONGYUAN, read

import gustline as gl


def main() -> None:
    rows = []
    for file, test_from in LONGYUAN.items():
        result = gl.backtest(read(file), gate="11:00", period="1h", test_from=test_from, jobs=1)
        for label, scores in (("hours", result.summary), ("day totals", result.day_scores)):
            own = scores[scores["method"] == "auto"].iloc[0]
            bands = (f"{own[f'coverage_{band}']:.1%}" for band in (80, 90))
            rows.append((file, test_from, label, f"{own['n']:,}", *bands, f"{own['nrmse']:.4f}"))
    print_table(("file", "test from", "of", "count", "80% band", "90% band", "RMSE"), rows)


if __name__ == "__main__":
    main()
