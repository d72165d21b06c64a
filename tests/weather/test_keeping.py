import numpy as np
import pytest
from farms import read, tables

from gustline.farm.options import ReadOptions
from gustline.weather import keeping
from gustline.weather.archive import read_archive
from gustline.weather.files import read_batches


@pytest.fixture
def see(tmp_path):
    """Writes these tables over their files, keeps them, and gives the paths."""

    def see(files, sites=("farm",)):
        for name, table in files.items():
            table.to_csv(tmp_path / name, index=False)
        paths = [tmp_path / name for name in files]
        given, _ = read_batches(paths, None, ReadOptions(), [])
        keeping.keep(
            tmp_path / "runs", *keeping.identify(tmp_path / "runs", tmp_path, given, sites, []), seen=0
        )
        return paths

    return see


def run(table, day):
    return table[table["issue_time"] == f"2024-01-{day:02}"]


def test_providers_stay_apart_when_their_files_come_at_different_times(see, tmp_path):
    one, other = (tables(days=6, provider=provider)[1] for provider in (0, 1))
    paths = see({"north.csv": run(one, 1), "south.csv": run(other, 1)})
    names = [source.name for source in read(tables(days=6)[0], paths).weather]
    see({"north.csv": run(one, 2), "south.csv": run(other, 3)})  # which `read` would take for one source
    kept = {
        batch.source: np.unique(batch.records.issued) % (7 * 86400)
        for batch in read_archive(tmp_path / "runs", [])
    }
    assert list(kept) == names == ["north", "south"]
    assert [np.diff(issued).tolist() for issued in kept.values()] == [[86400], [2 * 86400]]


def test_a_sites_file_stays_that_sites_when_it_comes_alone(see, tmp_path):
    weather, sites = tables(days=6, sites=2)[1], ("farm-1", "farm-2")
    own = {site: rows.drop(columns="site") for site, rows in weather.groupby("site")}
    see({f"nwp_{site}.csv": run(own[site], 1) for site in sites}, sites)
    see({"nwp_farm-2.csv": run(own["farm-2"], 2)}, sites)
    [batch] = read_archive(tmp_path / "runs", [])
    labels = batch.records.sites
    assert dict(zip(labels.names, np.bincount(labels.codes), strict=True)) == {"farm-1": 97, "farm-2": 194}


def test_numbered_files_are_one_source_and_a_cut_copy_takes_nothing_away(see, tmp_path):
    weather = tables(days=6)[1]
    see({"run_71.csv": run(weather, 1)})
    see({"run_72.csv": run(weather, 2)})
    see({"run_72.csv": run(weather, 2).iloc[:30, :3].assign(wind_speed_100m=np.arange(30.0))})
    [batch] = read_archive(tmp_path / "runs", [])
    values = batch.records.values
    assert values["wind_speed_100m"][97:].tolist() == [*range(30), *run(weather, 2)["wind_speed_100m"][30:]]
    assert values["temperature_2m"][97:].tolist() == run(weather, 2)["temperature_2m"].tolist()
