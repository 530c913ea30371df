from dataclasses import replace

import numpy as np
import obspy
import pytest

from tests.reference.correlation import sliding_pearson
from volcfast import InputError, TemplateScanner
from volcfast._core.event import Magnitude
from volcfast._core.time import DAY, SECOND
from volcfast._correlate.cutting import cut_templates
from volcfast._correlate.scanner import scan_waveforms
from volcfast._denoise.filters import bandpass
from volcfast._sources.waveforms import Waveforms


@pytest.fixture(scope="module")
def templates(swarm):
    return cut_templates(swarm.events[:2], swarm.blocks, band=swarm.band)


def scan(templates, blocks, **options):
    scanner = TemplateScanner(templates, **{"window_s": 60, **options})
    return scanner.push(blocks) + scanner.flush()


def assert_finds_the_swarm(events, swarm, *, within_ns=0):
    assert [event.match.template for event in events] == [f"e{n}" for n in swarm.sources]
    for found, true in zip(events, swarm.events, strict=True):
        assert abs(found.time_ns - true.time_ns) <= within_ns


def changed(blocks, change, channels=slice(None)):
    blocks = list(blocks)
    blocks[channels] = [replace(b, samples=change(b.samples.copy())) for b in blocks[channels]]
    return blocks


def test_matches_inherit_the_template_and_measure_themselves(swarm, templates):
    events = scan(templates, swarm.blocks)
    assert_finds_the_swarm(events, swarm)
    amplitudes = [event.match.relative_amplitude for event in events]
    np.testing.assert_allclose(amplitudes, swarm.amplitudes / 30, atol=0.015)
    assert events[0].match.score == pytest.approx(1, abs=1e-5)
    weak = events[3]
    assert weak.event_id == "20200913T122830.500-e1"
    assert (weak.classification.label, weak.origin.latitude) == ("LP", 47.0)
    assert (weak.onset_ns, weak.n_stations, weak.match.live_channels) == (swarm.at(91), 4, 4)


def test_the_score_is_the_weighted_mean_of_pearsons_r(swarm, templates):
    template = replace(templates[0], weights=(1, 2, 0.5, 4))
    (event,) = [e for e in scan([template], swarm.blocks) if e.time_ns == swarm.at(120)]
    expected = []
    for trace, block in zip(template.traces, swarm.blocks, strict=True):
        whole = replace(block, samples=bandpass(block.samples, 100.0, swarm.band))
        shift_ns = event.time_ns - template.event.time_ns
        window = whole.cut(trace.start_ns + shift_ns, trace.end_ns + shift_ns).samples
        expected += list(sliding_pearson(window, trace.samples))
    assert event.match.score == pytest.approx(
        np.average(expected, None, template.weights), abs=1e-5
    )


@pytest.mark.parametrize("promise", [False, True])
def test_packets_of_any_size_give_the_same_events_promptly(swarm, templates, promise):
    rng, packets = np.random.default_rng(0), []
    for block in swarm.blocks:
        edges = [block.start_ns, *np.sort(rng.integers(block.start_ns, block.end_ns, 150)), 2**62]
        packets += map(block.cut, map(int, edges), map(int, edges[1:]))
    scanner, events = TemplateScanner(templates, window_s=60, threads=1), []
    for packet in sorted(packets + packets[::7], key=lambda packet: packet.start_ns):
        buffer = packet.samples.copy()
        events += scanner.push(
            replace(packet, samples=buffer), packet.start_ns if promise else None
        )
        buffer[:] = 0
    assert len(events) == len(swarm.events) - 1
    assert events + scanner.flush() == scan(templates, swarm.blocks)


@pytest.mark.parametrize("cut_s", [59.99, 60, 120, 179, 300])
def test_adjoining_intervals_give_each_event_once(swarm, templates, cut_s):
    source, edges = Waveforms(swarm.blocks), [None, swarm.at(cut_s), None]
    events = [
        event
        for interval in (edges[:2], edges[1:])
        for _, found in scan_waveforms(source, templates, *interval, window_s=60)
        for event in found
    ]
    assert events == scan(templates, swarm.blocks)


def seconds_of(blocks, first_ns, last_ns):
    """Yield (time reached, one-second packets)."""
    for start_ns in range(first_ns, last_ns, SECOND):
        yield start_ns + SECOND, [block.cut(start_ns, start_ns + SECOND) for block in blocks]


def test_the_matches_returned_are_those_before_the_decided_time(swarm, templates):
    expected, scanner = scan(templates, swarm.blocks), TemplateScanner(templates, window_s=60)
    events, decided = [], [scanner._decided_ns]
    for until_ns, packets in seconds_of(swarm.blocks, swarm.at(-200), swarm.at(600)):
        events += scanner.push(packets, until_ns)
        decided.append(scanner._decided_ns)
        assert events == [event for event in expected if event.time_ns < decided[-1]]
        assert until_ns - 80 * SECOND < decided[-1] < until_ns  # also while there are no data
    assert decided == sorted(decided)
    assert swarm.at(59.99) in decided  # a match that was held for the next window


@pytest.mark.parametrize("stop_s", [30, 70, 130, 190, 300])
def test_a_run_resumes_from_the_decided_time_and_raw_samples(swarm, templates, stop_s):
    first, second = (TemplateScanner(templates, window_s=60) for _ in range(2))
    stop_ns = swarm.at(stop_s)
    events = first.push([block.cut(0, stop_ns) for block in swarm.blocks], stop_ns)
    second._resume(first._decided_ns)
    kept_ns, _ = second.needed_times(first._decided_ns, stop_ns)
    assert first._decided_ns - kept_ns < 70 * SECOND
    for until_ns, packets in seconds_of(swarm.blocks, kept_ns, swarm.at(401)):
        events += second.push(packets, until_ns)
        assert second._decided_ns >= first._decided_ns
    assert events + second.flush() == scan(templates, swarm.blocks)


@pytest.mark.parametrize(("later_ns", "first"), [(0, 3), (1, 4)])
def test_resuming_gives_no_earlier_match(swarm, templates, later_ns, first):
    scanner = TemplateScanner(templates, window_s=60)
    scanner._resume(swarm.events[3].time_ns + later_ns)
    assert scanner.push(swarm.blocks) + scanner.flush() == scan(templates, swarm.blocks)[first:]


@pytest.mark.parametrize("threads", [2, 3, 16])
def test_threads_change_no_match(swarm, templates, threads):
    many = templates[:1] * 20 + templates[1:]
    assert scan(many, swarm.blocks, threads=threads) == scan(many, swarm.blocks, threads=1)


def test_a_match_scales_its_templates_magnitude(swarm, templates):
    sized = replace(templates[0].event, magnitude=Magnitude(2.0, "Md", 0.3, 9))
    chosen = [replace(templates[0], event=sized), templates[1]]

    def first_magnitude(gains):
        blocks = [
            replace(b, samples=b.samples * g) for b, g in zip(swarm.blocks, gains, strict=True)
        ]
        return scan(chosen, blocks, mad=0, min_score=0.3)[0].magnitude

    for event in scan(chosen, swarm.blocks):
        if event.match.template == "e1":
            assert event.magnitude is None
        else:
            expected = 2 + np.log10(event.match.relative_amplitude)
            assert event.magnitude.value == pytest.approx(expected)
    size = first_magnitude([1, 10, 100, 1000])
    assert (size.type, size.n_stations) == ("Mr", 4)
    assert (size.value, size.spread) == pytest.approx((2 + np.log10(55), 1.4826), abs=1e-4)
    assert first_magnitude([1, 1, 1, -1]).n_stations == 3


def test_a_ratio_that_is_not_positive_gives_no_magnitude(swarm, templates):
    sized = replace(templates[0].event, magnitude=Magnitude(2.0))
    template = replace(templates[0], event=sized, weights=(100, 1, 1, 1))
    first = scan([template], changed(swarm.blocks, np.negative, slice(1, 4)), mad=0, min_score=0.9)[
        0
    ]
    assert first.match.relative_amplitude < 0
    assert first.magnitude is None


def test_many_templates_on_two_threads_report_each_event_once(swarm, templates):
    shorter = cut_templates(swarm.events[:2], swarm.blocks, band=swarm.band, length_s=2)
    events = scan(templates * 20 + shorter, swarm.blocks, threads=2)
    assert_finds_the_swarm(events, swarm)


@pytest.mark.parametrize(
    "change",
    [lambda x: (x * 1e4 + 7e6).astype(np.int32), lambda x: (x * 1e-9).astype(np.float32)],
)
def test_gain_and_offset_do_not_matter(swarm, templates, change):
    events, clean = scan(templates, changed(swarm.blocks, change)), scan(templates, swarm.blocks)
    assert_finds_the_swarm(events, swarm)
    scores = [[event.match.score for event in each] for each in (events, clean)]
    np.testing.assert_allclose(*scores, atol=1e-4)


@pytest.mark.parametrize("filler", [np.nan, 0, 8e6, -(2**31)])
def test_a_gap_has_no_match_at_its_edges_and_is_reported(swarm, templates, filler):
    def fill(first, last):
        return lambda x: np.where(
            (first <= np.arange(len(x))) & (np.arange(len(x)) < last), filler, x
        )

    blocks = changed(changed(swarm.blocks, lambda x: x + 1e5), fill(20000, 22000))
    events = scan(templates, changed(blocks, fill(24000, 27000), slice(1)))
    assert_finds_the_swarm(events, swarm)
    assert [event.match.live_channels for event in events] == [4] * 6 + [3] + [4] * 2
    assert events[6].missing_stations == ("XX.A",)
    assert events[6].match.score > 0.9


def test_a_burst_harms_no_later_match(swarm, templates):
    def burst(x):
        x[10000:10300] *= 1e4
        return x

    events, clean = scan(templates, changed(swarm.blocks, burst)), scan(templates, swarm.blocks)
    assert_finds_the_swarm(events, swarm)
    assert events[4].match.score == pytest.approx(clean[4].match.score, abs=1e-4)


def test_too_few_live_channels_match_nothing(swarm, templates):
    assert scan(templates, swarm.blocks[:2]) == []
    events = scan(templates, swarm.blocks[:2], min_channels=2)
    assert {event.match.live_channels for event in events} == {2}


def test_timing_follows_odd_rates_and_offsets(swarm, templates):
    clocks = [(100.01, 0.0), (250.0, 0.004), (40.0, 0.025), (100.0, 0.005)]
    blocks = [swarm.record(index, *clock) for index, clock in enumerate(clocks)]
    for chosen in (templates, cut_templates(swarm.events[:2], blocks, band=swarm.band)):
        events = scan(chosen, blocks)
        assert_finds_the_swarm(events, swarm, within_ns=15_000_000)
        assert events[-1].match.score > 0.85


def test_years_without_data_are_stepped_over(swarm, templates):
    later = [replace(block, start_ns=block.start_ns + 3650 * DAY) for block in swarm.blocks]
    assert len(scan(templates, swarm.blocks + later)) == 2 * len(swarm.events)


def test_traces_and_lower_case_codes_are_taken(swarm, templates):
    header = {
        "network": "xx",
        "channel": "hhz",
        "sampling_rate": 100,
        "starttime": swarm.at(0) / 1e9,
    }
    traces = [obspy.Trace(b.samples, {**header, "station": b.station[-1]}) for b in swarm.blocks]
    assert scan(templates, obspy.Stream(traces)) == scan(templates, swarm.blocks)
    with pytest.raises(InputError, match="not ndarray"):
        scan(templates, [np.ones(9)])


def test_an_absolute_threshold(swarm, templates):
    expected = [event for event in scan(templates, swarm.blocks) if event.match.score > 0.95]
    assert 2 < len(expected) < len(swarm.events)
    assert scan(templates, swarm.blocks, mad=0, min_score=0.95) == expected


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: [], {}, "no templates"),
        (lambda t: [t, replace(t, band=(1, 9))], {}, "share a band"),
        (lambda t: [replace(t, weights=(1, 1))], {}, "weight per trace"),
        (lambda t: [replace(t, traces=t.traces * 2)], {}, "channel twice"),
        (lambda t: [replace(t, traces=())], {}, "one length"),
        (lambda t: [replace(t, traces=changed(t.traces, np.zeros_like))], {}, "flat"),
        (lambda t: [replace(t, traces=[replace(t.traces[0], start_ns=0)])], {}, "far from"),
        (lambda t: [t], {"mad": 0}, "min_score must be above 0"),
        (lambda t: [t], {"min_score": 2}, "from 0 to 1"),
        (lambda t: [t], {"window_s": 1e9}, "window_s"),
    ],
)
def test_bad_input_is_named(templates, change, options, message):
    with pytest.raises(InputError, match=message):
        TemplateScanner(change(templates[0]), **options)
