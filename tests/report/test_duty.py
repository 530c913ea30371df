"""Magnitudes, spectrograms, alarms, and the page that `export --every` keeps current."""

import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from subprocess import DEVNULL

import numpy as np
import pytest

from tests.report import made_up
from tests.report.made_up import BAND, START, event, minutes
from tests.support.processes import PATIENCE_S, started, wait_until
from volcfast import Alarm, Magnitude, read_catalog
from volcfast._catalog.store import Store
from volcfast._catalog.store_reader import StoreReader
from volcfast._core.alarm import AlarmChange
from volcfast._core.amplitudes import SPECTRUM_BANDS, pack_spectra
from volcfast._core.time import MINUTE, SECOND
from volcfast._report.duty import Recent
from volcfast._report.page import write_report

HOSTILE = "<img src=x onerror=alert(1)>"


def change(name, raised, minute):
    time_ns = START + minute * MINUTE
    return AlarmChange(name, "rate", "", raised, time_ns, time_ns, {"message": f"why {name}"})


def gliding(numbers, channel=made_up.CHANNEL):
    powers = np.ones((len(numbers), SPECTRUM_BANDS))
    powers[np.arange(len(numbers)), np.arange(len(numbers)) * SPECTRUM_BANDS // len(numbers)] = 1e4
    return [
        r._replace(spectrum=s)
        for r, s in zip(minutes(numbers, channel), pack_spectra(powers), strict=True)
    ]


@pytest.fixture
def now():
    """In minutes after `START`."""
    return (time.time_ns() - START) // MINUTE


@pytest.fixture
def store(tmp_path, now):
    """A live run that is up to date, with station B silent for 30 minutes, and C and D for ever."""
    rules = [Alarm(name=name, kind="rate", threshold=1) for name in ("old", "over", HOSTILE)]
    path = tmp_path / "catalog.sqlite"
    with Store(path, {"band": BAND}, stations=made_up.stations(), alarms=rules) as opened:
        with opened.transaction() as changes:
            changes.add_amplitudes(gliding(range(now - 600, now)))
            changes.add_amplitudes(gliding(range(now - 600, now - 30), "XX.B..HHZ"))
            changes.add_events(
                [
                    event(60 * (now - 500)),
                    event(60 * (now - 5), "LP", magnitude=Magnitude(1.2, "ML")),
                ]
            )
            for each in (
                ("old", True, now - 900),
                ("over", True, now - 800),
                ("over", False, now - 20),
                (HOSTILE, True, now - 5),
            ):
                changes.add_alarm_change(change(*each))
        yield opened


def test_last_takes_the_end_of_the_store_and_heads_it_for_duty(cli, store, browser, tmp_path):
    assert "Wrote 1 event" in cli("export", store.path, "--out", tmp_path, "--last", "2h").stdout
    assert len(read_catalog(tmp_path / "catalog.csv")) == 1
    browser.open(tmp_path / "report.html")
    assert browser.run("document.getElementById('stale').hidden")
    assert browser.texts("#raised strong") == ["old", HOSTILE]
    assert browser.texts("#health .bad strong") == ["XX.B", "XX.C", "XX.D"]
    assert "100%" in browser.text("#health .tile:not(.bad)")
    assert "ML 1.2" in browser.text("#latest")
    assert "long-period" in browser.text("#meanings")
    red = (browser.pixels("#alarms")[..., :3] == (0xB3, 0x26, 0x1E)).all(axis=-1)
    lengths = sorted(set(red.sum(axis=1)) - {0}, reverse=True)
    assert lengths[-1] / lengths[0] == pytest.approx(5 / 120, abs=0.015)


def test_a_glide_is_drawn_rising(store, browser, tmp_path):
    write_report(tmp_path / "report.html", store, band=BAND)
    browser.open(tmp_path / "report.html")
    assert browser.run("document.getElementById('duty').hidden")
    browser.choose("#spectrogram-channel", made_up.CHANNEL)
    pixels = browser.pixels("#ssam")[:-24, 250:-20].astype(int)
    darkness = np.where(pixels[..., 3] > 0, pixels[..., :3].sum(axis=-1), 999)
    rows = darkness.argmin(axis=0)
    assert np.corrcoef(np.arange(len(rows)), rows)[0, 1] < -0.99


def test_old_data_are_called_stale_and_never_calm(cli, browser, tmp_path):
    with (
        Store(
            tmp_path / "s.sqlite",
            {"band": BAND},
            alarms=[Alarm(name="a", kind="rate", threshold=1)],
        ) as old,
        old.transaction() as changes,
    ):
        changes.add_amplitudes(minutes(range(10)))
    cli("export", tmp_path / "s.sqlite", "--out", tmp_path, "--last", "1d")
    browser.open(tmp_path / "report.html")
    assert "STALE: there are no data since 2023-11-15 00:10:00" in browser.text("#stale")
    assert browser.texts("#raised strong") == ["Unknown"]


def test_an_empty_store_says_so(cli, browser, tmp_path):
    Store(tmp_path / "s.sqlite", {"band": BAND}).close()
    cli("export", tmp_path / "s.sqlite", "--out", tmp_path, "--last", "1d")
    browser.open(tmp_path / "report.html")
    assert "NO DATA" in browser.text("#stale")


class Failing(SimpleHTTPRequestHandler):
    """Once the server is told to, it refuses everything from the page's next look onwards."""

    def send_head(self):
        # A reload that an earlier look set off is let through, since nothing could prevent it.
        if len(self.server.refused) > 1 or (self.server.failing and self.command == "HEAD"):
            self.server.refused.append(self.command)
            return self.send_error(503)
        return super().send_head()

    def log_message(self, *arguments):
        pass


def test_a_served_page_refreshes_itself_and_outlives_its_server(store, chromium, tmp_path, now):
    out = tmp_path / "wall"
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Failing, directory=out))
    server.failing, server.refused = False, []
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with started("export", store.path, "--out", out, "--every", 1, stdout=DEVNULL) as exporter:
        wait_until((out / "report.html").exists)
        chromium.send("Page.navigate", url=f"http://127.0.0.1:{server.server_port}/report.html")
        wait_until(lambda: "ML 1.2" in chromium.body_text())
        with store.transaction() as changes:
            changes.add_alarm_change(change("news", True, now))
        wait_until(lambda: "why news" in chromium.body_text())
        exporter.terminate()
        assert exporter.wait(PATIENCE_S) == 0
    wait_until(lambda: "this page has not been updated" in chromium.body_text())
    server.failing = True
    wait_until(lambda: server.refused.count("HEAD") >= 4)
    wait_until(lambda: "why news" in chromium.body_text())
    chromium.send("Page.navigate", url="about:blank")
    server.shutdown()
    server.server_close()


def test_the_cost_does_not_grow_with_the_store(cli, store, tmp_path, now, monkeypatch):
    """In SQLite's own steps, which count every row that is visited."""
    connect, steps = StoreReader._connect_with, []

    def counting(self, mode):
        connection = connect(self, mode)
        connection.set_progress_handler(lambda: steps.append(None), 20)
        return connection

    def cost():
        steps.clear()
        assert cli("export", store.path, "--out", tmp_path, "--last", "1h").exit_code == 0
        return len(steps)

    monkeypatch.setattr(StoreReader, "_connect_with", counting)
    small = cost()
    with store.transaction() as changes:
        changes.add_events(event(60 * k) for k in range(3000))
        changes.add_amplitudes(minutes(range(3000)))
        for k in range(3000):
            changes.add_alarm_change(change("past", k % 2 == 0, k))
    assert 0 < cost() < 1.1 * small


def test_a_wrong_clock_does_not_move_the_end(store, now):
    with store.transaction() as changes:
        changes.add_amplitudes(minutes([now + 10**6]))
    assert Recent.of(store, 3600 * SECOND, None).start_ns == START + (now - 60) * MINUTE


@pytest.mark.parametrize("span", ["24", "1s", "-1h", "3 moons", "1e99d"])
def test_a_bad_span_is_refused(cli, tmp_path, span):
    result = cli("export", tmp_path / "s.sqlite", "--out", tmp_path, "--last", span)
    assert (result.exit_code, "written like 90m" in result.stderr) == (2, True)


def test_magnitudes_give_their_b_value_and_follow_the_filters(browser, tmp_path):
    sizes = np.random.default_rng(0).exponential(np.log10(np.e) / 1.3, 4000)
    events = [event(k, magnitude=Magnitude(m, "ML")) for k, m in enumerate(sizes.tolist())]
    browser.open(made_up.report(tmp_path, [*events, event(5000, "LP")], minutes(range(90))))
    note = browser.text("#magnitude-note")
    assert note.startswith("4,000 events with ML")
    assert float(note.partition("b = ")[2][:4]) == pytest.approx(1.3, abs=0.08)
    browser.choose("#search", "lp")
    browser.wait_for("document.getElementById('magnitude-note').textContent.startsWith('0 events')")
