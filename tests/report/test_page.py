"""The page, as a reader meets it in Chromium."""

import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from tests.report import made_up
from tests.report.made_up import event, minutes, origin, recording, stations
from volcfast._catalog.reading import read_catalog
from volcfast._core.event import Classification, Event, Origin, TemplateMatch
from volcfast._earth.geodesy import LocalFrame
from volcfast._earth.stations.inventory import Station
from volcfast._report import details, page
from volcfast._report.palette import class_colours
from volcfast._sources.waveforms import Waveforms

PICTURES = ("counts", "frequency-index", "rsam", "availability", "map", "section", "helicorder")
COLOURS = class_colours(["VT", "LP"])
CLASSES = "#rows td:nth-child(3)"


def painted(browser, canvas, colour):
    """The rows and columns of the pixels that have a colour, however faintly."""
    pixels = browser.pixels(canvas)
    near = np.abs(pixels[..., :3] - 255 * np.array(to_rgb(colour))).max(axis=2) < 12
    return np.nonzero(near & (pixels[..., 3] > 40))


def open_event(browser, row=1):
    browser.click(f"#rows tr:nth-child({row}) .link")
    browser.wait_for("document.querySelector('#event').open")


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    events = [
        event(30, snr_db=20, origin=origin(30, 1, 2, ellipse=(1.5, 0.2, 45))),
        event(150, "LP", snr_db=None, origin=origin(150, -1, 0, flags=("maybe_distant",))),
        event(270, snr_db=5, flags=("clipped",)),
        event(530, None, snr_db=9, match=TemplateMatch("family 1", 0.83, 3, 0.5)),
    ]
    waveforms = Waveforms(recording(480, [30, 150, 270]))
    folder = tmp_path_factory.mktemp("mixed")
    amplitudes = [row for name in "ABCD" for row in minutes(range(10), f"XX.{name}..HHZ")]
    return made_up.report(folder, events, amplitudes, stations(), waveforms=waveforms)


def test_the_demo_draws_everything_and_asks_for_nothing(browser, demo):
    browser.open(demo / "report.html")
    assert "trained on simulation" in browser.text("#caveats")
    assert browser.texts("#totals dd")[0] == str(len(read_catalog(demo / "catalog.csv")))
    for name in PICTURES:
        assert len(np.unique(browser.pixels(f"#{name}").sum(axis=2))) > 20, name
    browser.click("#needs-waveforms")
    browser.choose("#location", "trusted")
    open_event(browser)
    assert "trained on simulation" in browser.text("#event-note")
    assert len(painted(browser, "#traces", "#0b3a6b")[0]) > 2000
    assert len(painted(browser, "#spectrogram", "#96217a")[0]) > 100
    assert len(painted(browser, "#event-map", "#fbd07a")[0]) > 100
    assert browser.requests == [(demo / "report.html").as_uri()]


def test_each_surface_peaks_at_its_origin(demo):
    parcels = made_up.parcels(demo / "report.html")
    places = made_up.unpack(parcels.pop("overview"))["chart"]["places"]
    misses = []
    for name, parcel in parcels.items():
        row, fit_map = int(name.removeprefix("event-")), made_up.unpack(parcel)["fit_map"]
        if places["trusted"][row]:
            levels, (first, *ends) = fit_map["levels"], np.array(fit_map["corners"])
            down, across = np.argwhere(levels == 63).mean(axis=0) / np.subtract(levels.shape, 1)
            peak = first + [across, down] @ (ends - first)
            misses.append(np.hypot(*peak - [places["east_km"][row], places["north_km"][row]]))
    assert np.median(misses) < 0.5


def test_a_flagged_origin_never_looks_trustworthy(browser, mixed):
    browser.open(mixed)
    assert browser.texts("#totals dd")[:4] == ["4", "1", "1", "2"]
    for canvas in ("#map", "#section"):
        assert len(painted(browser, canvas, COLOURS["VT"])[0]) > 20
        assert len(painted(browser, canvas, COLOURS["LP"])[0]) == 0
    struck = "[...document.querySelectorAll('td.coordinate')].map(e => getComputedStyle(e))"
    lines = browser.run(f"{struck}.map(style => style.textDecorationLine)")
    assert lines[:8] == 4 * ["none"] + 4 * ["line-through"]
    open_event(browser, 2)
    assert "Do not trust this location: it may come from outside" in browser.text("#event-doubts")
    assert len(painted(browser, "#event-map", COLOURS["LP"])[0]) == 0


def test_the_map_puts_an_origin_and_its_ellipse_the_right_way_round(browser, mixed):
    browser.open(mixed)
    rows, columns = painted(browser, "#map", COLOURS["VT"])
    height, width = browser.pixels("#map").shape[:2]
    top, bottom, left, right = 8, height - 24, 66, width - 14
    pixels_per_km = min(bottom - top, right - left) / (6 * 1.24)
    assert (columns.mean() - (left + right) / 2) / pixels_per_km == pytest.approx(1, abs=0.1)
    assert ((top + bottom) / 2 - rows.mean()) / pixels_per_km == pytest.approx(2, abs=0.1)
    assert np.corrcoef(columns, -rows)[0, 1] > 0.8  # it points north-east
    assert np.ptp(columns) / pixels_per_km == pytest.approx(
        2 * np.hypot(1.5, 0.2) / 2**0.5, abs=0.1
    )


@pytest.mark.parametrize("frame", [LocalFrame(51.8, 179.99), LocalFrame(-78.1, -84.0)])
def test_the_graticule_uses_the_projection_of_the_origins(browser, frame):
    script = page._inlined("basemap.js", set()).replace("export ", "")
    latitude, longitude = frame.to_degrees(20.0, -15.0)
    found = browser.run(f"{{ {script}; toKm({json.dumps(vars(frame))}, {latitude}, {longitude}) }}")
    assert found == pytest.approx([20, -15], abs=1e-6)


def test_the_table_sorts_with_blanks_last(browser, mixed):
    browser.open(mixed)
    for expected in (["5", "9", "20", ""], ["20", "9", "5", ""]):
        browser.click("#headings th:nth-child(10) button")
        assert browser.texts("#rows td:nth-child(10)") == expected


def test_filters_reach_the_table_and_the_pictures(browser, mixed):
    browser.open(mixed)
    assert len(painted(browser, "#helicorder", COLOURS["LP"])[0]) > 100
    browser.click("#classes .chip")
    assert browser.texts(CLASSES) == ["VT", "VT", "unlabelled"]
    for canvas in ("#counts", "#helicorder"):
        assert len(painted(browser, canvas, COLOURS["LP"])[0]) == 0
    for field, value, expected in [
        ("#location", "flagged", ["LP"]),
        ("#location", "none", ["VT", "unlabelled"]),
        ("#confidence", "0.95", []),
        ("#search", "CLIPPED 00:04", ["VT"]),
        ("#search", "family", ["unlabelled"]),
    ]:
        browser.click("#filters [type=reset]")
        browser.choose(field, value)
        assert browser.texts(CLASSES) == expected


def test_dragging_over_the_counts_chooses_a_period(browser, mixed):
    browser.open(mixed)
    browser.drag("#counts", (0.3, 0.5), (0.7, 0.5))
    assert browser.texts(CLASSES) == ["LP", "VT"]
    browser.click("#period")
    assert browser.text("#shown") == "4 events"


def test_the_map_zooms_and_counts_what_it_leaves_out(browser, mixed):
    browser.open(mixed)
    browser.click("#fit-events")
    assert browser.text("#map-note") == "1 origin lies outside this view."
    browser.click("#fit-all")
    assert browser.text("#map-note") == ""
    browser.drag("#map", (0.2, 0.7), (0.4, 0.9))
    assert browser.text("#map-note") == "2 origins lie outside this view."


def test_clicking_the_helicorder_opens_that_event(browser, mixed):
    browser.open(mixed)
    rows, columns = painted(browser, "#helicorder", COLOURS["LP"])
    height, width = browser.pixels("#helicorder").shape[:2]
    browser.click("#helicorder", (np.median(columns) / width, np.median(rows) / height))
    browser.wait_for("document.querySelector('#event').open")
    assert browser.text("#event-time") == "2023-11-15 00:02:30.00 UTC"


def test_an_event_without_waveforms_says_so(browser, mixed):
    browser.open(mixed)
    open_event(browser, 4)
    assert "not in the report" in browser.text("#no-detail")
    assert "family 1, score 0.83" in browser.text("#event-facts")
    assert browser.texts("#event canvas") == []


def test_an_empty_store(browser, tmp_path):
    browser.open(made_up.report(tmp_path))
    assert browser.text("#subtitle").startswith("No data")
    assert browser.text("#page") == "No events"
    assert "without waveforms" in browser.text("#no-waveforms")
    assert "no station coordinates" in browser.text("#no-locations")


def test_bare_events_that_span_years_without_stations(browser, tmp_path):
    later_ns = made_up.START + 10**17
    events = [Event("old", -(10**18)), Event("new", later_ns, origin=Origin(later_ns, 90.0, 0.0))]
    browser.open(made_up.report(tmp_path, events))
    assert browser.text("#subtitle").startswith("1938-04-24 to 2027-01-15 UTC (89 years)")
    assert len(painted(browser, "#counts", "#7d8590")[0]) > 1000
    open_event(browser, 2)
    assert "90.0000°N" in browser.text("#origin-facts")
    assert "NaN" not in browser.text("body")


def test_users_text_stays_text(browser, tmp_path):
    text = "</script><img src=x onerror=alert(1)> $script ñ"
    located = origin(30, flags=(text,))
    events = [
        event(30, classification=Classification(text, 1.0, {text: 1.0}, text), origin=located)
    ]
    sites = [Station("XX", text, -38.7, -71.7)]
    browser.open(made_up.report(tmp_path, events, minutes([0], text), sites, data_paths=[text]))
    open_event(browser)
    for place in (CLASSES, "#caveats", "#rsam-channel", "#event-label", "#event-doubts"):
        assert text in browser.text(place)
    assert browser.run("document.images.length") == 0


def test_fifty_thousand_events_stay_small_and_usable(browser, tmp_path, monkeypatch):
    """With values that hardly compress, 30 channels over years, and all the details allowed."""
    rng, count = np.random.default_rng(0), 50_000
    events = []
    for n, (a, b, c, d, *rest) in enumerate(rng.random((count, 12)).tolist()):
        time_ns = made_up.START + n * 1_999_123_456_789
        chances = dict(zip(("VT", "LP", "TR", "OT"), (a, b, c, d), strict=True))
        place = Origin(time_ns, a / 20, b / 20, c, made_up.Ellipse(d, d / 2, 180 * a), *rest[:2])
        verdict = Classification(max(chances, key=chances.get), a, chances)
        size = made_up.Measurements(made_up.CHANNEL, *rest[2:6])
        events.append(Event(f"vf{time_ns}", time_ns, 30, 4, (), verdict, place, (), size))
    amplitudes = [
        minutes([n], f"XX.{station}..HHZ", coverage=rng.random(), rsam=rng.random())[0]
        for n in range(0, 1_666_000, 1440)
        for station in range(30)
    ]
    blocks = [recording(90, channel=f"XX.{station}..HHZ") for station in range(8)]
    closeup = page.make_closeup(event(40, duration_s=30), Waveforms(blocks), (1, 15), None, None)
    monkeypatch.setattr(page, "make_closeup", lambda *_, **__: closeup)
    path = made_up.report(
        tmp_path, events, amplitudes, waveforms=Waveforms(blocks), detail_seconds=60
    )
    assert details.MOST_BYTES < path.stat().st_size < 20_000_000

    browser.open(path)
    assert browser.text("#page") == "1–25 of 50,000"  # noqa: RUF001
    assert browser.run("document.querySelectorAll('*').length") < 2000
    browser.choose("#search", events[-1].event_id)
    assert browser.text("#shown") == "1 of 50,000 events"


def test_writing_a_report_needs_no_slow_import():
    code = "import sys, volcfast._report.page; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "scipy.signal", "obspy", "torch"} & set(modules)


def test_a_lone_minute_shows_between_minutes_too_short_to_measure(browser, tmp_path):
    first, last = minutes([0, 2], coverage=0.01, rsam=np.nan)
    browser.open(made_up.report(tmp_path, amplitudes=[first, *minutes([1]), last]))
    _, columns = painted(browser, "#rsam", "#1f2328")
    dot = columns[columns > 120]  # to the right of the axis's title
    assert len(dot) >= 9
    assert np.ptp(dot) <= 4
