"""A farm file's settings belong to its own method."""

from pathlib import Path

import pytest
from farms import tables

from gustline.evaluation.backtesting import backtest

FARM = """version = 1
files = ["scada.csv"]
capacity = "50MW"
tz = "UTC"
gate = "11:00"
refit = "never"
method = "auto"

[settings]
effort = 2
"""


@pytest.fixture(autouse=True)
def _farm_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables(days=20)[0].to_csv("scada.csv", index=False)
    Path("farm.toml").write_text(FARM)


def test_another_method_is_tested_without_them(command_line, small_fits):
    status, out, said = command_line("backtest farm.toml --method linear --jobs 1 --out o")
    assert status == 0, said
    assert "linear" in out


class Stop(BaseException):
    pass


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", {"auto": {"effort": 2}}),
        ("--method linear,auto", {"linear": {}, "auto": {"effort": 2}}),
        ("--effort 3", {"auto": {"effort": "3"}}),
    ],
)
def test_the_files_method_keeps_them_unless_they_are_typed(command_line, monkeypatch, options, expected):
    def stop(plan, settings, *others):
        raise Stop(settings)

    monkeypatch.setattr(backtest, "run_methods", stop)
    with pytest.raises(Stop) as stopped:
        command_line(f"backtest farm.toml {options} --out o")
    assert stopped.value.args == (expected,)
