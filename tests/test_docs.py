"""The examples in the README and docs/ run as written, on a fresh demo."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from gustline.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# `serve` and `curl` are the service tests' business; studies and benchmarks take minutes.
RUN_HERE = ("inspect", "forecast", "fit", "backtest")


def gustline(*arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["gustline", *arguments])
        main()
    assert stop.value.code == 0, arguments


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(page):
    lines = "".join(blocks(page, "sh") + blocks(page, "cron")).replace("\\\n", " ").splitlines()
    words = [shlex.split(re.sub(r".* && | 2>>.*", "", line), comments=True) for line in lines]
    return [each[1:] for each in words if len(each) > 1 and each[0] == "gustline" and each[1] in RUN_HERE]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "gustline-demo"
    gustline("demo", "--out", str(folder), "--jobs", "1")
    return folder


def test_the_demo_forecasts_and_reports(demo):
    assert len(pd.read_csv(demo / "forecast.csv")) == 96
    overall = pd.read_csv(demo / "scores.csv").drop_duplicates("method").set_index("method")
    assert overall["skill"]["auto"] > 0.3
    assert overall["coverage_90"]["auto"] == pytest.approx(0.9, abs=0.04)
    assert "Simulated demo farm" in (demo / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) or blocks(page, "python")], ids=lambda page: page.name
)
def test_examples_run(page, demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))
    Path("models").mkdir()
    shutil.copy("farm.gustline", "models")
    for command in commands(page):
        gustline(*command)
    namespace = {"__name__": __name__}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
