"""Whatever a setting is given, its reader answers with a result or an `InputError`."""

import json
import math
import subprocess
import sys
from collections import Counter
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gustline.farm.options import DATA_OPTIONS
from gustline.methods.registry import create
from gustline.operations import farm_file
from gustline.reading.options import read_options
from gustline.rules import files as rule_files
from gustline.studies.request import StudyRequest
from gustline.support.errors import InputError

TEXTS = [
    "",
    " ",
    "x",
    "0",
    "12",
    "nan",
    "15min",
    "11:00",
    "10%",
    "5MW",
    "A=5MW",
    "UTC",
    "a=speed",
    "a\0b",
    "²",
]
SCALARS = [*TEXTS, True, False, 0, 1, -1, 120, 10**400, 0.5, math.nan, math.inf, date(2024, 1, 1), time(11)]
PYTHON_ONLY = [None, b"a", timedelta(hours=1), np.int64(3), np.arange(2.0), {1: 2, "a": 3}, {1}, object()]


def nested(scalars):
    keys = st.sampled_from([*TEXTS, "effort", "gate", "day-ahead", "2027-04-01"])
    return st.recursive(
        st.sampled_from(scalars),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2),
        max_leaves=4,
    )


def as_toml(value):
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, dict):
        pairs = [f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()]
        return f"{{{', '.join(pairs)}}}"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


def outcome(read, *arguments, **keywords):
    """Return "accepted" or the error's code. Any other exception fails the test."""
    try:
        read(*arguments, **keywords)
    except InputError as error:
        assert "pydantic" not in str(error)
        return error.diagnostic.code
    return "accepted"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Listing the zones for each "Did you mean" would take most of the time.
    monkeypatch.setattr("gustline.tables.times.zones.available_timezones", lambda: {"UTC"})


def test_no_value_in_a_file_gives_another_exception():
    outcomes = Counter()

    @settings(max_examples=100, derandomize=True, deadline=None, database=None)
    @given(nested(SCALARS), st.sampled_from([1, 2]))
    def check(value, version):
        path, valid = Path("farm.toml"), {"version": version, "files": "scada.csv"}
        for key in farm_file.KEYS:
            outcomes[outcome(farm_file.from_keys, valid | {key: value}, path)] += 1
        for key in farm_file.PRODUCT_KEYS:
            for product in ({"gate": "10:00"}, {"every": "1h", "horizon": "4h"}):
                keys = valid | {"products": {"other": product | {key: value}}}
                outcomes[outcome(farm_file.from_keys, keys, path)] += 1
        for key in rule_files.KEYS:
            for head in ("steps = 1", 'formula = "qualified"', 'formula = "relative-rmse"'):
                text = f"{head}\n{key} = {as_toml(value)}"
                outcomes[outcome(rule_files.parse_rule, Path("rule.toml"), text)] += 1

    check()
    assert set(outcomes) == {"accepted", "bad-farm-file", "bad-rule"}


def test_no_value_in_python_gives_another_exception():
    outcomes = Counter()

    @settings(max_examples=150, derandomize=True, deadline=None, database=None)
    @given(nested(SCALARS + PYTHON_ONLY))
    def check(value):
        for keyword in DATA_OPTIONS:
            outcomes[outcome(read_options, {keyword: value})] += 1
        for key in ("units", "ridge", "damping", "searched"):
            outcomes[outcome(create, "icsa-esn", {key: value}, 0)] += 1
        for key in ("runs", "seed"):
            outcomes[outcome(StudyRequest, **{key: value})] += 1

    check()
    assert set(outcomes) >= {"accepted", "bad-option", "bad-setting"}


@pytest.mark.parametrize(
    ("keyword", "value"), [("capacity", "A=fifty"), ("tz", 5), ("step", "7min"), ("stamps", 1), ("column", 3)]
)
def test_python_and_the_farm_file_refuse_a_value_for_the_same_reason(keyword, value):
    with pytest.raises(InputError) as in_python:
        read_options({keyword: value})
    with pytest.raises(InputError) as in_the_file:
        farm_file.parse(f'version = 2\nfiles = "a.csv"\n{keyword} = {as_toml(value)}', Path("farm.toml"))
    reason = str(in_python.value).removeprefix(f"--{keyword}")
    assert str(in_the_file.value) == f"farm.toml, line 3: `{keyword}`{reason}"


def test_the_date_order_as_text_means_what_it_says():
    assert read_options({"day_first": "false"}).day_first is False


def test_the_commands_help_does_not_import_pydantic():
    command = [sys.executable, "-X", "importtime", "-m", "gustline", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "gustline.farm.options" in imports and "pydantic" not in imports
