"""Other programs' formats, from the samples that ObsPy installs."""

import shutil
import sys
import warnings
from pathlib import Path

import pytest

from tests.sources.made_up import noise, records, save
from volcfast import InputError, read_catalog, read_stations
from volcfast._earth.stations.inventory import Inventory
from volcfast._sources.waveforms import Waveforms

obspy = pytest.importorskip("obspy")

CATALOGUES = {
    "nordic/select.out": "a Nordic file",
    "nordic/03-0345-23L.S202101": "a Nordic file",
    "nordic/dos-file.sfile": "a Nordic file",
    "nlloc/vanua.sum.grid0.loc.hyp": "a NonLinLoc hypocentre file",
    "seiscomp/iris_events.sc3ml": "SeisComP XML",
    "hypodd/example.pha": "a hypoDD phase file",
    "zmap/zmap_events.txt": "a ZMAP catalogue",
    "iaspei/19670130012028.isf": "an IMS bulletin",
    "gse2/bulletin/gse_2.0_standard.txt": "a GSE2 bulletin",
    "ndk/C200604092050A.ndk": "an NDK file",
    "cmtsolution/CMTSOLUTION": "a CMTSOLUTION file",
}
INVENTORIES = {
    "xseed/dataless.seed.II_COCO": "a SEED volume",
    "xseed/dataless.seed.BW_FURT.xml": "XML-SEED",
    "seiscomp/channel_level.sc3ml": "SeisComP XML",
    "arclink/arclink_inventory.xml": "ArcLink XML",
}


def sample(name):
    return Path(obspy.__file__).parent / "io" / name.replace("/", "/tests/data/", 1)


@pytest.mark.parametrize("name", CATALOGUES)
def test_a_catalogue_has_obspys_origins_and_the_same_names_each_time(name):
    with warnings.catch_warnings(action="ignore"):
        origins = [e.preferred_origin() or e.origins[0] for e in obspy.read_events(sample(name))]
    events = read_catalog(sample(name))
    assert [e.origin.latitude for e in events] == pytest.approx([o.latitude for o in origins])
    assert max(abs(e.time_ns - o.time.ns) for e, o in zip(events, origins, strict=True)) < 1000
    if len(events) < 5:
        assert [e.event_id for e in read_catalog(sample(name))] == [e.event_id for e in events]


@pytest.mark.parametrize("name", INVENTORIES)
def test_an_inventory_has_obspys_stations(name):
    with warnings.catch_warnings(action="ignore"):
        inventory = obspy.read_inventory(sample(name))
    theirs = {f"{n.code}.{s.code}": s.latitude for n in inventory for s in n}
    ours = {each.code: each.latitude for each in read_stations(sample(name))}
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_a_borehole_in_dataless_seed_is_at_its_depth():
    find = Inventory(read_stations(sample("xseed/dataless.seed.II_COCO"))).find
    assert find("II.COCO.00.BHZ").elevation_m == 1 - 70


@pytest.mark.parametrize(("name", "called"), (CATALOGUES | INVENTORIES).items())
def test_without_obspy_the_format_is_named(name, called, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(InputError, match=f"this is {called}, which needs ObsPy"):
        (read_catalog if name in CATALOGUES else read_stations)(sample(name))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (sample("nordic/select.out").read_bytes(), "a Nordic file, not a station list"),
        (sample("xseed/RESP.BW.FURT..EHZ").read_bytes(), "a RESP file, not a station list"),
        (sample("seiscomp/iris_events.sc3ml").read_bytes(), "no stations .* SeisComP XML"),
        (sample("xseed/dataless.seed.II_COCO").read_bytes()[:300], "a SEED volume"),
        (b"# stations\nGTSRCE A LATLON 1 2 0 0.5\n", "a NonLinLoc control file, which is not read"),
        (b"RESET TEST(02)=500.0\n\n  LAV 3842.00S 7139.00W1500\n", "SEISAN station file"),
        (records(noise())[0], "miniSEED, not a station list"),
    ],
    ids=range(7),
)
def test_what_cannot_serve_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_stations(save(tmp_path / "a", content))


def test_info_describes_them_and_they_may_lie_among_waveforms(cli, tmp_path):
    names = "nordic/03-0345-23L.S202101", "xseed/dataless.seed.II_COCO"
    copies = [shutil.copy(sample(name), tmp_path) for name in names]
    described = cli("info", *copies).stdout
    assert "a catalogue of 1 event" in described
    assert "a list of 1 station" in described
    waveforms = Waveforms(save(tmp_path / "a", *records(noise())).parent)
    assert [problem.damage for problem in waveforms.problems] == [False, False]
