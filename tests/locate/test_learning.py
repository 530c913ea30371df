"""Station corrections and learned locators, through their commands."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.locate.simulated import BAND, UNIFORM, record
from volcfast import Ellipse, InputError, Origin, read_stations
from volcfast._core.model_file import read_model, write_model
from volcfast._core.time import SECOND, format_time
from volcfast._earth.corrections import read_corrections
from volcfast._earth.stations.inventory import Inventory
from volcfast._locate.learned.model import LearnedLocator, _cross_checked
from volcfast._locate.learned.prior import Prior
from volcfast._locate.learned.spectral import feature_rate
from volcfast._locate.locator import Locator
from volcfast._simulate.network import volcano_network
from volcfast._sources.writing import write_waveforms
from volcfast._tables.writer import write_table

VERSION_1 = Path(__file__).parent / "arrivals-v1.vfm"  # trained on what `archive` simulates
PLAIN = volcano_network(6, seed=2)
DELAYS_S = {"S02": 0.25, "S05": -0.2}
NETWORK = replace(
    PLAIN,
    travel_times=lambda source, station: np.add(
        PLAIN.travel_times(source, station), DELAYS_S.get(station.station, 0)
    ),
)
INVENTORY = Inventory(NETWORK.stations)
CLUSTERS = ({"east_km": -1.5, "north_km": 1.0}, {"east_km": 1.5, "north_km": -1.0})


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """The arguments for 16 earthquakes in two clusters, on stations of which two have delays."""
    folder = tmp_path_factory.mktemp("archive")
    sources = [
        NETWORK.source("vt", 60 + 50 * n, depth_km=1.5, snr_db=28, **CLUSTERS[n % 2])
        for n in range(16)
    ]
    write_waveforms(folder / "data.mseed", NETWORK.record(sources, 880))
    rows = [
        (s.network, s.station, s.latitude, s.longitude, s.elevation_m) for s in NETWORK.stations
    ]
    write_table(folder / "stations.csv", ("net", "sta", "lat", "lon", "elev"), rows)
    rows = [(format_time(s.time_ns), s.latitude, s.longitude, s.depth_km) for s in sources]
    write_table(folder / "catalog.csv", ("time", "latitude", "longitude", "depth_km"), rows)
    tables = ("--stations", folder / "stations.csv", "--catalog", folder / "catalog.csv")
    return (folder / "data.mseed", *tables)


@pytest.fixture(scope="module")
def familiar():
    return record(NETWORK, "vt", depth_km=1.5, **CLUSTERS[0])


def test_fitted_corrections_recover_the_delays(cli, archive, familiar, tmp_path):
    result = cli("fit-corrections", *archive, "--out", out := tmp_path / "corrections.csv")
    assert "Detected 16 of the 16" in result.output
    found = [p for p, _ in read_corrections(out, INVENTORY).values()]
    np.testing.assert_allclose(found, [0, 0.25, 0, 0, -0.2, 0], atol=0.04)
    assert (
        familiar.miss_km(familiar.locate(corrections=out))
        < 0.2
        < familiar.miss_km(familiar.locate())
    )


def test_typed_corrections(tmp_path, caplog):
    (path := tmp_path / "typed.csv").write_text("Sta;P;S\ns01;0,1;\nXX.S02;-0,2;0,3\nGONE;1;1\n")
    assert read_corrections(path, INVENTORY) == {"XX.S01": (0.1, 0), "XX.S02": (-0.2, 0.3)}
    assert "not used: GONE" in caplog.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("S01,120", "give seconds"), ("S01,0.1\nS01,0.2", "twice"), ("GONE,0.1", "none of these")],
)
def test_bad_corrections_are_refused(tmp_path, rows, cause):
    (path := tmp_path / "bad.csv").write_text(f"station,p_delay_s\n{rows}\n")
    with pytest.raises(InputError, match=f"bad.csv.*{cause}"):
        read_corrections(path, INVENTORY)


def test_the_default_locator_trains_and_run_uses_it(cli, archive, familiar, tmp_path):
    pytest.importorskip("torch")
    model = tmp_path / "locator.vfm"
    assert cli("train-locator", *archive, "--out", model, "--epochs", 2).exit_code == 0
    origin = familiar.locate(model=model)
    assert (origin.method, origin.flags) == ("arrivals", ())
    assert familiar.miss_km(origin) < 0.1
    assert cli("run", *archive[:3], "--locator", model, "--out", tmp_path / "out").exit_code == 0
    assert (tmp_path / "out" / "catalog.csv").read_text().count("arrivals") >= 14


@pytest.fixture
def narrow_networks(monkeypatch):
    """The published networks at a width that trains in seconds."""
    spectral = pytest.importorskip("volcfast_export.locators.spectral")
    monkeypatch.setattr(spectral, "PUBLISHED", spectral.PUBLISHED._replace(width=32))


@pytest.mark.usefixtures("narrow_networks")
@pytest.mark.parametrize("options", [("lstm", "--int8", "--epochs", 60), ("cnn", "--epochs", 150)])
def test_the_published_networks_train_and_know_their_limits(
    cli, archive, familiar, tmp_path, options
):
    path, method = tmp_path / "locator.vfm", options[0]
    result = cli("train-locator", *archive, "--out", path, "--method", *options)
    assert ("int8:" in result.output) == ("--int8" in options)
    learned = LearnedLocator.load(path, INVENTORY)
    for case in (familiar, record(NETWORK, "vt", depth_km=1.5, **CLUSTERS[1])):
        origin = learned.solve(case.window).origin
        assert origin.method == method
        assert case.miss_km(origin) < 1.2  # any constant answer is 1.8 km from one of the two

    lacking = replace(familiar.window, traces=familiar.window.traces[1:])
    assert "missing_station" in learned.solve(lacking).origin.flags
    assert familiar.locator(model=path).locate(lacking).method == "onset"
    noise = replace(familiar.window, traces=tuple(NETWORK.record([], 40)))
    assert "unfamiliar" in learned.solve(noise).origin.flags


def test_the_lstm_search_varies_each_setting_over_the_papers_range():
    search = pytest.importorskip("volcfast_export.locators.design_search")
    wanted, tried = search.Design(8e-3, 2, 64, 3), []

    def train(design):
        tried.append(design)
        error_km = np.abs(np.log(np.divide(design, wanted))).sum()
        return search.Trained(design, None, np.inf if design.learning_rate > 0.1 else error_km)

    assert search.search_designs(train, search.Design(8e-4, 4, 256, 2)).design == wanted
    assert len(tried) == len(set(tried)) == 17
    spans = [(min(values), max(values)) for values in zip(*tried, strict=True)]
    assert spans == [(8e-6, 8e-1), (1, 6), (32, 512), (1, 3)]


@pytest.mark.usefixtures("narrow_networks")
def test_the_lstm_search_writes_the_network_that_validates_best(
    cli, archive, familiar, tmp_path, monkeypatch
):
    ranges = {"learning_rate": (8e-6, 8e-3, 8e-1), "layers": (1,), "dense_layers": (1, 3)}
    monkeypatch.setattr("volcfast_export.locators.design_search.RANGES", ranges)
    options = ("--method", "lstm", "--full-search", "--epochs", 25)
    result = cli("train-locator", *archive, "--out", path := tmp_path / "locator.vfm", *options)
    errors = {name: float(km) for name, km in re.findall(r"(.* LSTM.*): (.*) km", result.stderr)}
    assert len(errors) == 7
    assert f"The search chose {min(errors, key=errors.get)}\n" in result.stdout
    origin = LearnedLocator.load(path, INVENTORY).solve(familiar.window).origin
    assert familiar.miss_km(origin) < 1.2


@pytest.mark.usefixtures("narrow_networks")
def test_the_lstms_options_change_no_other_locator(cli, archive, tmp_path):
    plain, flagged = tmp_path / "plain.vfm", tmp_path / "flagged.vfm"
    command = ("train-locator", *archive, "--method", "cnn", "--epochs", 1, "--out")
    assert "does nothing" not in cli(*command, plain).stderr
    warnings = cli(*command, flagged, "--int8", "--full-search").stderr
    assert "--int8 does nothing for cnn" in warnings
    assert "--full-search does nothing for cnn" in warnings
    assert plain.read_bytes() == flagged.read_bytes()


def test_epochs_at_one_place_are_one_station_to_a_network(cli, archive, familiar, tmp_path):
    pytest.importorskip("torch")
    change = format_time(NETWORK.start_ns + 790 * SECOND)  # before the last event
    rows = [
        (s.network, s.station, s.latitude, s.longitude, *epoch)
        for s in NETWORK.stations
        for epoch in (("", change), (change, ""))
    ]
    table = tmp_path / "epochs.csv"
    write_table(table, ("net", "sta", "lat", "lon", "start", "end"), rows)
    options = ("--out", path := tmp_path / "locator.vfm", "--method", "lstm", "--epochs", 1)
    result = cli("train-locator", *archive[:2], table, *archive[3:], *options)
    assert "lstm for 6 stations" in result.output
    learned = LearnedLocator.load(path, Inventory(read_stations(table)))
    assert "missing_station" not in learned.solve(familiar.window).origin.flags


def test_the_settings_may_name_the_files_that_are_yet_to_be_made(cli, archive, tmp_path):
    config, out = tmp_path / "site.toml", tmp_path / "delays.csv"
    config.write_text(f"corrections = '{out}'\nlocator = '{tmp_path / 'locator.vfm'}'\n")
    assert cli("fit-corrections", *archive, "--config", config, "--out", out).exit_code == 0
    assert len(read_corrections(out, INVENTORY)) == 6


def test_a_band_other_than_the_models_gets_a_warning(caplog):
    Locator(INVENTORY, band=BAND, velocity=UNIFORM, model=VERSION_1)
    assert not caplog.text
    Locator(INVENTORY, band=(5, 30), velocity=UNIFORM, model=VERSION_1)
    assert "trained in 1-15 Hz, but events are detected in 5-30 Hz" in caplog.text


def test_a_version_1_model_works_with_a_station_missing(familiar):
    origin = familiar.locate(familiar.window.traces[:-1], model=VERSION_1)
    assert (origin.method, origin.n_stations) == ("arrivals", 5)
    assert familiar.miss_km(origin) < 0.2


def test_an_event_from_somewhere_new_goes_to_the_grid():
    case = record(NETWORK, "vt", east_km=2.5, north_km=3, depth_km=0)
    assert "unfamiliar" in LearnedLocator.load(VERSION_1, INVENTORY).solve(case.window).origin.flags
    assert case.locate(model=VERSION_1) == case.locate()


def test_a_known_source_does_not_claim_a_new_one_that_overlaps_it():
    known = NETWORK.source("vt", 14.6, depth_km=1.5, snr_db=28, seed=5, **CLUSTERS[0])
    case = record(NETWORK, "vt", east_km=2.5, north_km=3, depth_km=0, others=[known])
    learned = LearnedLocator.load(VERSION_1, INVENTORY).solve(case.window).origin
    assert case.miss_km(learned) > 4
    assert learned.flags == ("unfamiliar",)
    assert case.locate(model=VERSION_1) == case.locate()


@pytest.mark.parametrize(
    ("apart_km", "grid_flags", "flags"),
    [
        (0.5, (), ()),
        (0.7, (), ("unfamiliar",)),
        (5.0, ("large_error",), ()),
        (0.0, ("ambiguous",), ("ambiguous",)),
    ],
)
def test_the_grid_casts_doubt_if_it_is_sure_of_elsewhere_or_torn(apart_km, grid_flags, flags):
    learned = Origin(0, 0.0, 0.0, ellipse=Ellipse(0.3, 0.3, 0.0))
    on_grid = replace(learned, longitude=apart_km / 111.3, flags=grid_flags)
    assert _cross_checked(learned, on_grid).flags == flags


def test_a_model_for_another_network_is_refused():
    same_codes = Inventory(volcano_network(6, latitude=19.4).stations)
    with pytest.raises(InputError, match=r"arrivals-v1\.vfm: .* trained for another network"):
        LearnedLocator.load(VERSION_1, same_codes)


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model.graphs.update(network=b"not a graph"),
        lambda model: model.manifest.pop("width_km"),
        lambda model: model.manifest.update(method="newer"),
        lambda model: model.arrays.update(hypocentres=np.zeros((0, 3))),
        lambda model: model.arrays.update(hypocentres=np.full((2, 3), np.nan)),
    ],
)
def test_a_damaged_model_is_named(tmp_path, damage):
    damage(model := read_model(VERSION_1, "locator"))
    write_model(tmp_path / "damaged.vfm", "locator", model)
    with pytest.raises(InputError, match=r"damaged\.vfm"):
        LearnedLocator.load(tmp_path / "damaged.vfm", INVENTORY)


@pytest.mark.parametrize(
    ("command", "catalog", "cause"),
    [
        ("train-locator", "time,lat,lon\n1999-01-01T00:00:05,-39,-72", "only 0 of the catalogue's"),
        ("fit-corrections", "time,lat,lon\n1999-01-01T00:00:05,-39,-72", "no station has picks"),
        ("fit-corrections", "time\n2024-01-01T00:01:00", "no event with a latitude"),
    ],
)
def test_a_useless_catalogue_gets_one_line(cli, archive, tmp_path, command, catalog, cause):
    (tmp_path / "catalog.csv").write_text(catalog)
    result = cli(command, *archive[:-1], tmp_path / "catalog.csv", "--out", tmp_path / "out")
    assert (result.exit_code, cause in result.output) == (1, True)
    assert not (tmp_path / "out").exists()


def test_an_input_is_not_overwritten(cli, archive):
    assert "would overwrite" in cli("fit-corrections", *archive, "--out", archive[-1]).output


def test_frames_are_the_published_ones_unless_the_band_needs_more():
    assert (feature_rate((1, 15)), feature_rate((20, 124))) == (100, 310)


def test_the_prior_is_bayes_rule():
    prior = Prior(np.array([[1.0, 0, 0], [500, 0, 0]]), 1.0, 1e-12)
    position, covariance, known = prior.update(np.zeros(3), np.eye(3))
    np.testing.assert_allclose(position, [0.5, 0, 0], atol=1e-6)
    np.testing.assert_allclose(covariance, np.eye(3) / 2, atol=1e-6)
    assert known == pytest.approx(np.exp(-0.25) / (4 * np.pi) ** 1.5 / 2)
    np.testing.assert_allclose(prior.update(np.full(3, 90.0), np.eye(3))[0], 90)
