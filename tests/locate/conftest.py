import pytest

from tests.locate.simulated import record
from volcfast._simulate.network import volcano_network


@pytest.fixture(scope="session")
def quake():
    """An earthquake inside a network of eight vertical stations."""
    return record(volcano_network(8), "vt", east_km=1.2, north_km=-0.8, depth_km=2.0)
