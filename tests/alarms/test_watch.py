"""The rules, on made-up stores. Times are seconds after `START`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.report.made_up import START, event, minutes
from volcfast import Alarm, Magnitude, Settings, Station, StationReading
from volcfast._alarms.watch import Watch, review_alarms, warn_of_idle_alarms
from volcfast._catalog.store import Store
from volcfast._core.alarm import AlarmChange
from volcfast._core.event import end_ns_of
from volcfast._core.time import DAY, END_OF_TIME, MINUTE, SECOND
from volcfast._pipeline.analyst import Analyst

STATIONS = tuple(Station("XX", name, 0.0, k / 100) for k, name in enumerate("ABC"))
HOUR_OF_DATA = [row for name in "ABC" for row in minutes(range(60), f"XX.{name}..HHZ")]


@cache
def analyst(*alarms, stations=STATIONS):
    return Analyst(Settings(alarm=alarms), stations)


def alarm(kind, threshold, **more):
    return Alarm(name=kind, kind=kind, threshold=threshold, **more)


def outline(changes):
    return [
        (
            ("-", "+")[each.is_raised] + each.station.removeprefix("XX."),
            (each.time_ns - START) // SECOND,
        )
        for each in changes
    ]


@pytest.fixture
def changes(tmp_path):
    """Of a finished store. They must be the same as it fills, with a restart at every step."""

    def find(rule, events=(), rows=HOUR_OF_DATA, stations=STATIONS):
        watcher = analyst(rule, stations=stations)
        with Store(tmp_path / "live.sqlite", {}) as store:
            settled_ns, last_ns = -END_OF_TIME, max(row.start_ns for row in rows) + MINUTE
            for time_ns in [*range(START + 7 * SECOND, last_ns, 47 * SECOND), last_ns]:
                with store.transaction() as adding:
                    adding.add_events(e for e in events if settled_ns < end_ns_of(e) <= time_ns)
                    adding.add_amplitudes(
                        r for r in rows if settled_ns < r.start_ns + MINUTE <= time_ns
                    )
                    going = [e.onset_ns for e in events if e.onset_ns <= time_ns < end_ns_of(e)]
                    watch = Watch(watcher, store, store.latest_alarm_changes().values(), settled_ns)
                    for change in watch.advance(settled_ns := time_ns, going, START):
                        adding.add_alarm_change(change)
            live = store.alarm_changes()
            review_alarms(store, watcher)
            assert store.alarm_changes() == live
        (tmp_path / "live.sqlite").unlink()
        return outline(live)

    return find


def test_a_rate_is_raised_by_the_event_that_completes_it_and_does_not_flicker(changes):
    events = [event(t) for t in (100, 150, 200, 250, 420, 470, 520, 2000, 2010, 2020, 2030)]
    expected = [("+", 255), ("-", 775), ("+", 2035), ("-", 2325)]
    assert changes(alarm("rate", 4, window_s=300), events) == expected
    assert changes(alarm("rate", 6, window_s=300), events) == []


def test_a_rate_of_one_class(changes):
    events = [event(100, "LP"), event(110), event(120), event(130, "LP")]
    assert changes(alarm("rate", 2, label=" lp"), events) == [("+", 135), ("-", 735)]


def test_a_magnitude_stays_raised_while_large_events_go_on(changes):
    sizes = {100: 1.9, 200: 2.0, 300: 3.5, 700: 0.0, 2000: 2.5}
    events = [event(50), *(event(t, magnitude=Magnitude(m)) for t, m in sizes.items())]
    assert changes(alarm("magnitude", 2), events) == [
        ("+", 205),
        ("-", 905),
        ("+", 2005),
        ("-", 2605),
    ]


def test_tremor_is_raised_while_it_goes_on_and_outlasts_a_pause(changes):
    events = [event(100, duration_s=200), event(330, duration_s=700)]
    events += [event(t, duration_s=50) for t in range(2000, 3000, 50)]  # a swarm is no tremor
    assert changes(alarm("tremor", 300), events) == [("+", 430), ("-", 1490)]


def test_rsam_needs_several_stations_and_an_outage_does_not_clear_it(changes):
    loud = {"A": range(5, 50), "B": range(10, 40)}
    rows = [
        row._replace(rsam=100.0, rsam_um_s=1.0)
        if (row.start_ns - START) // MINUTE in loud.get(row.channel[3], ())
        else row
        for row in HOUR_OF_DATA
        if not START + 20 * MINUTE <= row.start_ns < START + 30 * MINUTE
    ]
    assert changes(alarm("rsam", 70, window_s=120), rows=rows) == [("+", 720), ("-", 2460)]
    assert changes(alarm("rsam", 70, window_s=120, stations=3), rows=rows) == []
    assert changes(
        alarm("rsam", 0.9, window_s=60, stations=1, station="A", units="um/s"), rows=rows
    ) == [("+", 360)]


def test_silence_of_each_station_and_of_the_feed(changes):
    absent = {"A": [*range(10, 20), *range(30, 40)], "B": [5, 6, *range(30, 60)], "C": range(60)}
    rows = [r for r in HOUR_OF_DATA if (r.start_ns - START) // MINUTE not in absent[r.channel[3]]]
    assert changes(alarm("silence", 300), rows=rows) == [("+", 2100), ("-", 2460)]
    assert changes(alarm("silence", 300, station="*"), rows=rows) == [
        *(("+C", 300), ("+A", 900), ("-A", 1260)),
        *(("+A", 2100), ("+B", 2100), ("-A", 2460)),
    ]
    closed = (STATIONS[0], replace(STATIONS[1], end_ns=START + 30 * MINUTE))
    assert changes(alarm("silence", 300, station="XX.B"), rows=rows, stations=closed) == []


@pytest.mark.parametrize("seed", range(3))
def test_states_alternate_on_random_catalogues(changes, seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(1 + rng.exponential(40, 70)).round(1).tolist()
    events = [event(t, duration_s=float(rng.choice([3, 8, 150]))) for t in times if t < 3400]
    for rule in (alarm("rate", 5, window_s=120), alarm("tremor", 100, window_s=120)):
        states = "".join(state for state, _ in changes(rule, events))
        assert len(states) > 2
        assert states == ("+-" * len(states))[: len(states)]


def test_the_past_is_no_news_when_a_live_run_starts_afresh_or_time_goes_back(tmp_path):
    with Store(tmp_path / "s.sqlite", {}) as store:
        with store.transaction() as adding:
            adding.add_events([event(100), event(3100)])
            adding.add_amplitudes(HOUR_OF_DATA)
        for settled_ns in (-END_OF_TIME, START + 100 * DAY):
            watch = Watch(analyst(alarm("rate", 1)), store, (), settled_ns)
            found = watch.advance(START + 55 * MINUTE, (), START + 50 * MINUTE)
            assert outline(found) == [("+", 3105)]


def test_a_station_that_is_no_longer_listed_is_cleared(tmp_path):
    rule = alarm("silence", 60, station="XX.*")
    raised = [
        AlarmChange("silence", "silence", f".{name}", True, START, START, {}) for name in "AB"
    ]
    with Store(tmp_path / "s.sqlite", {}) as store:
        watch = Watch(analyst(rule, stations=(Station("", "A", 0, 0),)), store, raised, START)
        assert outline(watch.retire(START)) == [("-.B", 0)]


def test_clipped_stations_can_raise_a_magnitude_alarm(changes):
    reading = StationReading("XX.A..HHZ", 1, 1, 0, 60, magnitude=2.5, flags=("clipped",))
    assert changes(alarm("magnitude", 2), [event(100, readings=(reading,))])[0] == ("+", 105)


def test_a_changed_alarm_carries_on_and_a_removed_one_is_cleared(tmp_path):
    with Store(tmp_path / "s.sqlite", {}) as store:
        with store.transaction() as adding:
            adding.add_events([event(100, magnitude=Magnitude(2.0))])
            adding.add_amplitudes(HOUR_OF_DATA)
        now_ns = START + 200 * SECOND
        raised = Watch(analyst(alarm("magnitude", 1)), store, (), START).advance(now_ns)

        def restarted(*alarms):
            watch = Watch(analyst(*alarms), store, raised, now_ns)
            return outline(watch.retire(now_ns) + watch.advance(now_ns + MINUTE))

        assert restarted(alarm("magnitude", 1.5)) == []
        assert restarted(alarm("magnitude", 3)) == [("-", 260)]
        assert restarted() == [("-", 200)]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (alarm("magnitude", 2), "could give magnitudes"),
        (alarm("rsam", 2, units="um/s"), "no station has a response"),
        (alarm("rate", 2, label="HY"), "no class HY"),
        (alarm("silence", 60, station="D"), "needs 1 of the listed stations, and watches 0"),
        (alarm("rsam", 60, stations=4), "needs 4 of the listed stations, and watches 3"),
        (alarm("rsam", 60, station="A"), None),
        (alarm("rate", 2, label="lp"), None),
    ],
)
def test_an_alarm_that_cannot_be_raised_is_named(caplog, rule, cause):
    warn_of_idle_alarms(analyst(rule))
    assert cause in caplog.text if cause else not caplog.text
