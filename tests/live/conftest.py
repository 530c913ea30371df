import pytest

import volcfast
from tests.support.recordings import essence, unrest, write_stations


@pytest.fixture(scope="session")
def expected():
    """What `run` finds in the simulated unrest."""
    network, _, blocks = unrest()
    return essence(volcfast.run(blocks, stations=network.stations))


@pytest.fixture
def stations(tmp_path):
    return write_stations(tmp_path / "stations.csv", unrest()[0].stations)
