import io
import re
import traceback
from pathlib import Path

import pytest
from farms import tables

import gustline as gl
from gustline.operations import farm_file

HEAD = 'version = 1\nfiles = ["scada.csv"]\n'


def test_init_writes_what_was_understood_with_paths_from_the_farm_file(gustline, tmp_path):
    scada, weather = tables(days=20)
    scada.rename(columns={"power_mw": 'Leistung "Süd" (MW)'}).to_csv(
        "scada.csv", index=False, date_format="%d/%m/%Y %H:%M"
    )
    weather.to_csv("weather.csv", index=False)
    command = "init scada.csv --weather gfs=weather.csv --capacity 50MW --tz Europe/Berlin --gate 9:30"
    command += " --out live/farm.toml"
    assert gustline(command)[0] == 0
    assert 'weather = ["gfs=../weather.csv"]' in Path("live/farm.toml").read_text(encoding="utf-8")
    file = farm_file.load(Path("live/farm.toml"))
    assert (file.files, str(file.day_ahead.timetable.gate)) == (
        [str(tmp_path.resolve() / "scada.csv")],
        "09:30:00",
    )
    assert (
        file.data.items()
        >= {"target": 'Leistung "Süd" (MW)', "day_first": True, "tz": "Europe/Berlin"}.items()
    )
    assert "exists already" in gustline(command)[2]
    assert "not a time of day" in gustline("init scada.csv --capacity 50MW --tz UTC --gate noon")[2]
    assert not Path("farm.toml").exists()


def test_init_writes_the_facts_and_leaves_a_stray_site_out(gustline):
    scada = tables(days=20, sites=2)[0].rename(columns={"power_mw": "power"})
    scada["power"] *= 1000
    scada.loc[5, "site"] = "farm-1."
    scada.to_csv("scada.csv", index=False)
    status, _, said = gustline("init scada.csv --capacity 50MW --tz Asia/Kolkata")
    file = farm_file.load(Path("farm.toml"))
    assert status == 0 and '"farm-1." has very few readings' in said and file.sites == ["farm-1", "farm-2"]
    assert file.data.items() >= {"capacity": "50MW", "unit": "kW", "tz": "Asia/Kolkata"}.items()


def test_init_asks_for_what_the_files_do_not_tell(gustline, monkeypatch):
    tables(days=20)[0].rename(columns={"power_mw": "power"}).to_csv("scada.csv", index=False)
    for given, wanted in (("", ["--capacity", "--tz"]), ("--capacity 50 --tz UTC", ["--unit"])):
        status, _, said = gustline(f"init scada.csv {given}")
        assert status == 2 and re.findall(r"--[a-z]+", said) == wanted and not Path("farm.toml").exists()
    terminal = io.StringIO("50\nEurope/London\nMW\n")
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", terminal)
    assert gustline("init scada.csv")[0] == 0
    facts = {"capacity": "50", "unit": "MW", "tz": "Europe/London"}
    assert farm_file.load(Path("farm.toml")).data.items() >= facts.items()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEAD + 'gaet = "11:00"', 'line 3: there is no key "gaet". Did you mean "gate"?'),
        (HEAD + "gate = 11", "line 3: gate cannot be"),
        (HEAD + "weather = [3]", "weather cannot be"),
        (HEAD + 'refit = "weekly"', 'refit "weekly" is not a length of time'),
        (HEAD + 'models = ["ecmwf_ifs"]', "no place"),
        (HEAD + 'models = ["ecmf_ifs"]', '`models` "ecmf_ifs" is not known'),
        (HEAD + 'method = "linaer"', 'line 3: There is no method "linaer". Did you mean "linear"'),
        (HEAD + 'settings = { effort = "lots" }', 'line 3: The setting effort cannot be "lots"'),
        (HEAD + "quantiles = [2]", 'line 3: `quantiles` "[2]" cannot be used'),
        (HEAD + 'energy = "yes"', 'line 3: energy cannot be "yes". Give true or false.'),
        (HEAD + '[where]\nfuel = "Wind"', "line 3: where cannot be a table"),
        (HEAD + "gate = 11:00", "is not TOML"),
        (HEAD + 'sites = ["A", "A"]', 'line 3: sites has "A" twice'),
        (HEAD + 'sites = ["A", "B"]\nrenamed = { A = "B" }', 'line 4: "A" is renamed, and is still among'),
        (HEAD + 'renamed = ["A", "B"]', 'as { South = "Southfield" }'),
        (HEAD + 'capacity = "A=50MW,B=fifty"', 'line 3: `capacity` "fifty" is not a power'),
        (HEAD + 'unit = "megs"', "is no unit"),
        ('files = ["scada.csv"]', "needs version = 2"),
        ("version = 3\nnovelty = 1", "farm file of version 3"),
    ],
)
def test_faults_name_the_place_and_the_remedy(text, said):
    with pytest.raises(gl.InputError, match=r"^farm\.toml") as error:
        farm_file.parse(text, Path("farm.toml"))
    assert said in str(error.value)


@pytest.mark.parametrize("depth", [3, 300, 5000])
@pytest.mark.parametrize("key", ["weather", "quantiles", "settings.effort"])
def test_deep_nesting_is_an_error_like_any_other(key, depth):
    for text in (f"{key} = {'[' * depth}{']' * depth}", f"{key}{'.a' * min(depth, 1500)} = 1"):
        with pytest.raises(gl.InputError, match=r"^farm\.toml"):
            farm_file.parse(HEAD + text, Path("farm.toml"))


@pytest.mark.parametrize(
    "text",
    [
        'on_warning = ["mail", "hunter2", 3]',
        'on_delivery = { password = "hunter2" }',
        '[products.intraday]\non_delivery = [["hunter2"]]',
        '[[products]]\non_delivery = "hunter2"',
        '[missing]\non_delivery = "hunter2"',
        '[[weather]]\non_warning = "hunter2"',
    ],
)
def test_no_fault_shows_a_command(text):
    with pytest.raises(gl.InputError, match=r"^farm\.toml, line") as error:
        farm_file.parse(HEAD + text, Path("farm.toml"))
    assert "hunter2" not in "".join(traceback.format_exception(error.value))


@pytest.mark.parametrize(
    ("spare", "present"),
    [
        ("pso-svr", "pso-svm"),
        ("fig-woa-mvo-svm", "woa-mvo-svm"),
        ("fig-gwo-svr", "fig-gwo-svm"),
        ("gwo-svr", "gwo-svm"),
    ],
)
def test_a_methods_spare_name_is_converted_and_causes_no_refit(spare, present):
    file = farm_file.parse(
        HEAD + f'method = "{spare}"\nsettings = {{ "{spare}.lags" = 2 }}', Path("farm.toml")
    )
    assert (file.method, file.settings) == (present, {f"{present}.lags": 2})
    assert file.recipe == f'{{"method": "{spare}", "settings": {{"{spare}.lags": 2}}, "weather": ""}}'


def test_the_recipe_holds_the_data_options_as_they_are_written():
    text = HEAD + 'capacity = 50\ntz = "utc"\nstep = "60min"\nknown = "ws"\nsettings = { effort = "2" }'
    assert farm_file.parse(text, Path("farm.toml")).recipe == (
        '{"capacity": 50, "known": "ws", "method": "auto", "settings": {"effort": "2"}, "step": "60min", '
        '"tz": "utc", "weather": ""}'
    )
