"""From files to a located catalogue of the Holuhraun dyke, against QuakeMigrate."""

import pytest

import volcfast
from benchmarks.recordings import DATA
from volcfast._core.time import SECOND
from volcfast._evaluate.comparison import compare_catalogs
from volcfast._sources.waveforms import Waveforms

SITE = DATA / "holuhraun"
TOLERANCE_S = 2.0


def as_events(time_ns, latitude, longitude, depth_km):
    rows = zip(time_ns.tolist(), latitude, longitude, depth_km, strict=True)
    return [volcfast.Event(str(row[0]), row[0], origin=volcfast.Origin(*row)) for row in rows]


@pytest.mark.skipif(not SITE.is_dir(), reason="no real recordings; set VOLCFAST_DATA")
def test_files_to_a_located_catalogue(race, record, outside_peer, tmp_path):
    """Neither pays for imports, nor for what it keeps between runs, such as travel times."""
    settings = volcfast.Settings(band=(2, 16), velocity=SITE / "velocity.csv")
    recording = Waveforms(SITE / "waveforms")
    files = {"site": str(SITE.absolute()), "table": str(tmp_path / "travel_times")}
    span = {"start_s": recording.start_ns / SECOND, "end_s": recording.end_ns / SECOND}
    outside_peer("quakemigrate_peer:make_table", **files)()
    theirs = outside_peer("quakemigrate_peer:catalogue", **files, **span)

    def ours():
        stations = SITE / "stations.csv"
        return volcfast.run(SITE / "waveforms", stations=stations, settings=settings, threads=1)

    def compare(title, found, reference):
        scores = compare_catalogs(found, reference, tolerance_s=TOLERANCE_S).scores()
        figure = "{matched} of {reference} found, among {found} events".format(**scores)
        record(f"Holuhraun: {title}", f"{figure}; median error {scores['median_error_km']:.2f} km")
        return scores

    our_events, their_events = ours(), as_events(**theirs())
    listed = volcfast.read_catalog(SITE / "catalog.csv")
    their_scores = compare("QuakeMigrate against the reference", their_events, listed)
    our_scores = compare("volcfast against the reference", our_events, listed)
    compare("volcfast against QuakeMigrate", our_events, their_events)
    for scores in (their_scores, our_scores):
        assert scores["matched"] >= 25
        assert scores["found"] <= 45
        assert scores["median_error_km"] <= 0.35
    race(
        "Files to a located catalogue: 9 minutes of 12 stations at Holuhraun",
        ours=ours,
        peers={"QuakeMigrate": theirs},
        target=30,
        rounds=2,
        headline="Files to a located catalogue",
    )
