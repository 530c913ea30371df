import pytest

from volcfast._core.block import Block
from volcfast._sources.sensors import choose_channels


def spans(*descriptions):
    """Each is "LOCATION.CHANNEL RATE SECONDS", at one station."""
    for code, rate, seconds in map(str.split, descriptions):
        yield Block(f"XX.ONE.{code}", 0, float(rate), range(int(rate) * int(seconds)))


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [
        ([".BHZ 40 9", ".HHZ 100 9", ".HH1 100 9", ".HH2 100 9"], [".HH1", ".HH2", ".HHZ"]),
        ([".HNZ 200 9", ".EHZ 100 9"], [".EHZ"]),
        ([".HNZ 200 9", ".BHZ 20 9"], [".HNZ"]),
        (["10.HHZ 100 9", "00.HHZ 100 9"], ["00.HHZ"]),
        ([".HHZ 100 1", ".BHZ 40 9"], [".BHZ"]),
        ([".HHE 100 9", ".SH3 50 9"], [".SH3"]),
        ([".HDF 100 9", ".BHN 40 9", ".VMZ 1 9"], [".BHN"]),
        ([".HDF 100 9"], [".HDF"]),
        ([".SBZ 75 9", ".SBN 75 9", ".HDF 100 9"], [".SBN", ".SBZ"]),
        ([".HMZ 100 9", ".BHN 40 9"], [".BHN"]),
        ([".UD2 100 9", ".NS2 100 9", ".EW1 100 9"], [".NS2", ".UD2"]),
    ],
)
def test_one_sensor_is_chosen(offered, chosen):
    assert choose_channels(spans(*offered), band=(1, 15)) == [f"XX.ONE.{code}" for code in chosen]


def test_every_seismic_station_keeps_a_sensor():
    channels = ["AA.ONE..EHZ", "BB.ONE..EHZ", "BB.TWO..Z", "BB.WIND..BWS"]
    assert choose_channels(Block(name, 0, 50.0, range(9)) for name in channels) == channels[:3]
