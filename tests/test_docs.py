"""The examples in the README, docs/ and the public docstrings run as written, on a fresh demo."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

from gustline.cli import demo_folder
from gustline.cli.help import EXAMPLES
from gustline.cli.main import main
from gustline.farm.options import DATA_OPTIONS
from gustline.operations import farm_file
from gustline.report.submission import Template
from gustline.rules.files import KEYS as RULE_KEYS
from gustline.rules.files import load_rule

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
# `serve` and `curl` are the service tests' business; studies and benchmarks take minutes.
# `weather` would reach a provider.
RUN_HERE = ("inspect", "forecast", "fit", "backtest", "init", "run", "score", "builtin", "log")
# What a guide says before a block that the reader is to put in a file.
TO_A_FILE = r"(?:([Ss]ave this as|Add this (?:line )?to the end of) `([^`]+)`:\n\n)?"
PUBLIC = [
    getattr(module, name)
    for module in map(
        import_module, ("gustline", "gustline.report", "gustline.optimize", "gustline.learners")
    )
    for name in module.__all__
    if callable(getattr(module, name))
]
METHODS = {
    "Forecaster": ("fit", "predict", "scenarios", "read", "save", "get_params", "set_params"),
    "Farm": ("to_frame",),
}
CALLS = [each for each in PUBLIC if each.__name__ not in ("Farm", "Backtest")]  # users make neither
CALLS += [getattr(each, name) for each in PUBLIC for name in METHODS.get(each.__name__, ())]
# Their class's example shows these at work.
LEARNERS_METHODS = {
    method.__qualname__: method
    for each in PUBLIC
    if inspect.isclass(each) and each.__module__.startswith("gustline.learners")
    for name, method in inspect.getmembers(each, inspect.isfunction)
    if method.__module__.startswith("gustline") and not name.startswith("_")
}


def gustline(*arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["gustline", *arguments])
        main()
    assert stop.value.code == 0, arguments


def refuse_to_fetch(*_, **__):
    pytest.fail("an example would reach a weather provider")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(script):
    words = [shlex.split(line, comments=True) for line in script.replace("\\\n", " ").splitlines()]
    return [each[1:] for each in words if len(each) > 1 and each[0] == "gustline" and each[1] in RUN_HERE]


def has_examples(page):
    return commands("".join(blocks(page, "sh"))) or blocks(page, "python")


def follow(page):
    """Do what the page says, in its order."""
    namespace = {"__name__": __name__}
    steps = re.findall(rf"(?ms){TO_A_FILE}^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))
    for verb, file, language, content in steps:
        if file:
            with Path(file).open("a" if verb.startswith("Add") else "w", encoding="utf-8") as out:
                out.write(content)
        elif language == "sh":
            for command in commands(content):
                gustline(*command)
        elif language == "python":
            exec(compile(content, page.name, "exec"), namespace)


@pytest.fixture(scope="module")
def demo(tmp_path_factory, small_fits_throughout):
    folder = tmp_path_factory.mktemp("docs") / "gustline-demo"
    gustline("demo", "--out", str(folder), "--jobs", "1")
    return folder


def test_the_demo_forecasts_and_reports(demo):
    assert len(pd.read_csv(demo / "forecast.csv")) == 96
    overall = pd.read_csv(demo / "scores.csv").drop_duplicates("method").set_index("method")
    assert overall["skill"]["auto"] > 0.3
    assert overall["coverage_90"]["auto"] == pytest.approx(0.9, abs=0.04)
    assert "Simulated demo farm" in (demo / "report.html").read_text(encoding="utf-8")


def test_the_demo_ends_with_a_farm_file_and_its_record(demo, monkeypatch, capsys):
    monkeypatch.chdir(demo)
    page = Path("status.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Weather: a", "Weather: b", "MAE of capacity, 20 days"))
    assert len(list(Path("schedules/day-ahead").iterdir())) == 21
    gustline("forecast", "scada.csv", "--weather", "weather.csv", "--model", "farm.gustline", "--strict")
    assert capsys.readouterr().out == Path("forecast.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("ignored", ["", "demo-checksums.json"])
def test_a_second_demo_may_replace_the_first(demo, tmp_path, ignored):
    folder = shutil.copytree(demo, tmp_path / "demo", ignore=shutil.ignore_patterns(ignored))
    demo_folder.clear(folder, seed=0)
    assert [path for path in folder.rglob("[!.]*") if path.is_file()] == []


def test_every_key_of_the_farm_file_is_listed():
    page = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")
    assert [key for key in farm_file.KEYS if key not in DATA_OPTIONS and f"`{key}`" not in page] == []


@pytest.mark.parametrize(
    ("name", "keys"), [("operations.md", farm_file.PRODUCT_KEYS), ("rules.md", RULE_KEYS)]
)
def test_every_key_of_a_product_and_a_rule_is_listed(name, keys):
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_the_examples_of_products_a_rule_and_a_template_are_sound(tmp_path):
    (products,), (rule,) = (blocks(ROOT / "docs" / name, "toml") for name in ("operations.md", "rules.md"))
    file = farm_file.parse(f'version = 1\nfiles = ["scada.csv"]\n{products}', tmp_path / "farm.toml")
    assert list(file.products) == ["day-ahead", "intraday", "outlook"]
    (tmp_path / "rule").write_text(rule, encoding="utf-8")
    assert load_rule(tmp_path / "rule").currency == "EUR"
    (tmp_path / "template").write_text(*blocks(ROOT / "docs" / "templates.md", "jinja"), encoding="utf-8")
    assert Template(tmp_path / "template").path.name == "template"


def test_the_generated_tables_are_current():
    current = runpy.run_path(str(ROOT / "docs" / "generate.py"))["current"]
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    assert [name for name, text in texts.items() if current(text) != text] == [], "run make references"
    assert "`stale-weather`" in texts["warnings.md"] and "`provider-down`" in texts["warnings.md"]


@pytest.fixture
def in_the_demo(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))
    # The last six weeks show that the examples run, in half the time.
    for name in ("scada.csv", "weather.csv", "weather-b.csv"):
        table = pd.read_csv(name)
        table[table["time"] >= "2024-05-18"].to_csv(name, index=False)
    monkeypatch.setattr("gustline.weather.open_meteo.client.Client.get", refuse_to_fetch)
    shutil.copy("farm.gustline", "models")


# The files that a page promises.
PROMISED = {
    "tutorial.md": ["tomorrow.html", "test/report.html", "live/outbox/2024-06-28.csv", "live/status.html"],
    "outage.md": ["planned.csv", "planned/schedules/day-ahead/2024-06-28.csv"],
    "grid-operator.md": ["grid/schedules/day-ahead/*_blocks.csv", "grid/schedules/intraday/*_blocks.csv"],
    "vendor.md": ["compared/report.html"],
}


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, in_the_demo):
    follow(page)
    assert [pattern for pattern in PROMISED.get(page.name, []) if not list(Path().glob(pattern))] == []


@pytest.mark.parametrize("call", [*CALLS, *LEARNERS_METHODS.values()], ids=lambda call: call.__qualname__)
def test_a_public_call_describes_its_arguments_and_result(call):
    text = inspect.getdoc(call)
    signature = inspect.signature(call)
    arguments = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    assert [name for name in arguments if not re.search(rf"(?m)^ +\**{name}: ", text)] == []
    assert "\nReturns:\n" in text or signature.return_annotation in ("None", None)
    assert "\nExample:\n" in text or call.__qualname__ in LEARNERS_METHODS


def test_the_docstrings_examples_run(in_the_demo):
    runner = doctest.DocTestRunner()
    for call in CALLS:
        runner.run(doctest.DocTestParser().get_doctest(call.__doc__, {}, call.__qualname__, None, 0))
    assert runner.failures == 0
    assert runner.tries > len(CALLS)


@pytest.mark.parametrize("command", EXAMPLES)
def test_help_has_an_example_and_exit_statuses_and_no_python_types(command, command_line):
    status, text, _ = command_line(f"{command} --help")
    assert status == 0 and EXAMPLES[command] in text and "Exit status:" in text
    assert not re.search(r"<\w|None", text)
    assert all(flag in text.partition("Options:")[2] for flag in re.findall(r"--[a-z]+", EXAMPLES[command]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
