import pytest

from tests.support.recordings import unrest, write_stations


@pytest.fixture
def arguments(tmp_path):
    stations = write_stations(tmp_path / "stations.csv", unrest()[0].stations)
    days = ("--start", "2023-12-01", "--end", "2024-06-01")
    return ("archive", tmp_path / "sds", *days, "--stations", stations, "--out", tmp_path / "out")
