"""The five papers' studies on public data, and the backtests of the published methods.

    python benchmarks/studies.py [NAME...] [--runs N] [--jobs N] [--out DIR]

Each case runs the `gustline` command and prints the tables behind docs/studies.md and docs/methods/.
"""

from __future__ import annotations

import argparse
import resource
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import data_folder, print_table

WEATHER = "--known WINDSPEED,WINDDIRECTION,TEMPERATURE,HUMIDITY,PRESSURE"
LONGYUAN = f"longyuan/12.csv --target YD15 {WEATHER}"
CASES = {
    "iwoa-fln": "study iwoa-fln exports/turbine-t1.csv",
    "iwoa-fln-plain": "study iwoa-fln exports/turbine-t1.csv --set box=plain --set candidates=0",
    "kelm-ninja": "study woa-mvo-kelm exports/ninja.csv --capacity 1",
    "kelm-longyuan": f"study woa-mvo-kelm {LONGYUAN}",
    "ibas-bp": f"study ibas-bp {LONGYUAN}",
    "fig-gwo-svm": "study fig-gwo-svm exports/wind-toolkit-5min.csv",
    "icsa-esn": "study icsa-esn eirgrid/roi-2016.csv --capacity 2446",
    "backtest-power": f"backtest {LONGYUAN} --horizon 4h "
    "--method iwoa-fln,woa-mvo-kelm,ibas-bp,icsa-esn,boosted,persistence",
    "backtest-speed": f"backtest longyuan/12.csv --target 'ROUND(A.WS,1)' {WEATHER} --horizon 4h "
    "--method fig-gwo-svm,boosted,persistence",
}
STUDY_TABLES = ("summary", "*-scores", "*-percentage-errors", "*-ranges", "*-searches", "*-sizes")
BACKTEST_SCORES = ["method", "rmse", "nrmse", "nmae", "npinball", "coverage_80", "coverage_90"]


def show(title: str, frame: pd.DataFrame) -> None:
    def cell(value: object) -> object:
        return "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else value

    print(f"{title}\n")
    print_table(
        list(frame.columns), ([cell(value) for value in row] for row in frame.itertuples(index=False))
    )


def runs_won(path: Path) -> tuple[str, str, str, str]:
    """In how many runs the paper's own model is ahead of all those that its paper compares it with."""
    runs = pd.read_csv(path)
    metric = runs.columns[2]
    scores = runs.pivot(index="run", columns="model", values=metric)
    own, *others = runs["model"].unique()
    rivals = [name for name in others if name.isupper()]  # Gustline's controls are in lower case
    return path.stem, own, metric, f"{(scores[own] < scores[rivals].min(axis=1)).sum()} of {len(scores)}"


def run_case(name: str, options: argparse.Namespace, folder: Path) -> None:
    arguments = shlex.split(CASES[name])
    is_study = arguments[0] == "study"
    arguments += ["--out", str(folder), "--jobs", str(options.jobs)]
    arguments += ["--runs", str(options.runs)] if is_study and options.runs else []
    print(f"## {name}\n\n    gustline {CASES[name]}\n", flush=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    subprocess.run([sys.executable, "-m", "gustline", *arguments], cwd=data_folder(), check=True)
    print(f"\nCPU time: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before:.0f} s\n")
    if is_study:
        for path in (path for pattern in STUDY_TABLES for path in sorted(folder.glob(f"{pattern}.csv"))):
            show(path.stem, pd.read_csv(path))
        print_table(("test", "model", "by", "runs won"), map(runs_won, sorted(folder.glob("*-runs.csv"))))
    else:
        scores = pd.read_csv(folder / "scores.csv", dtype={"lead": str})
        overall = scores[(scores["lead"] == "all") & (scores["readings"] == "all")]
        show("All leads and readings", overall[BACKTEST_SCORES].sort_values("nrmse"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--runs", type=int, help="repeats of each study; by default ten")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, help="keep the reports in this folder")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in CASES]:
        parser.error(f"there is no case {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names or CASES:
            run_case(name, options, (options.out or Path(scratch)).resolve() / name)


if __name__ == "__main__":
    main()
