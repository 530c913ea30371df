"""Templates from Rutford's first 20 minutes against the trigger alone, on its last 20 minutes."""

from dataclasses import replace

from benchmarks.recordings import DATA, SITES
from tests.support.detection import detect
from volcfast import Event, Settings, read_catalog, read_stations
from volcfast._catalog.matching import match_events
from volcfast._core.time import MINUTE, SECOND, to_ns
from volcfast._correlate.cutting import cut_templates
from volcfast._correlate.scanner import scan_waveforms
from volcfast._sources.waveforms import Waveforms

FOLDER = DATA / "rutford"
BAND, VP_KM_S = SITES["rutford"]
VS_KM_S = 1.970
TOLERANCE_S = 0.5
FIRST_ARRIVAL_S = 0.8  # a trigger's onset is 0.3 to 1.3 s after the origin
CHANCE_SHIFTS_S = (-13, -7, 7, 13)


def reversed_in_time(template, *, moveout):
    """Each trace backward, and with `moveout` also their order of arrival."""
    starts = [trace.start_ns for trace in template.traces]
    if moveout:
        starts = [min(starts) + max(starts) - start for start in starts]
    traces = (
        replace(trace, start_ns=start, samples=trace.samples[::-1])
        for trace, start in zip(template.traces, starts, strict=True)
    )
    return replace(template, traces=tuple(traces))


def print_row(name, times, catalog):
    def found(shift_s):
        events = [Event("", time + shift_s * SECOND) for time in times]
        return len(match_events(events, catalog, TOLERANCE_S))

    chance = sum(map(found, CHANCE_SHIFTS_S)) / len(CHANCE_SHIFTS_S)
    print(f"| {name} | {len(times)} | {found(0)} of {len(catalog)} | {chance:.0f} |")


def main():
    waveforms, catalog = Waveforms(FOLDER / "waveforms"), read_catalog(FOLDER / "catalog.csv")
    middle = waveforms.start_ns + 20 * MINUTE
    earlier = [event for event in catalog if event.time_ns < middle]
    later = [event for event in catalog if event.time_ns >= middle]
    stations, blocks = read_stations(FOLDER / "stations.csv"), waveforms.read(end_ns=middle)
    templates = cut_templates(earlier, blocks, band=BAND)
    settings = Settings(vp_km_s=VP_KM_S, vs_km_s=VS_KM_S)
    placed = cut_templates(earlier, blocks, band=BAND, stations=stations, settings=settings)

    print("| Method | Detections | Catalogued events found | Found by chance |\n|---|---|---|---|")
    triggers = detect(waveforms.read(), band=BAND, stations=stations, vp_km_s=VP_KM_S)
    origins = [each.onset_ns - to_ns(FIRST_ARRIVAL_S) for each in triggers]
    print_row("Trigger alone", [time for time in origins if time >= middle], later)
    for name, chosen in {
        f"{len(templates)} templates": templates,
        "The same, reversed in time": [reversed_in_time(t, moveout=True) for t in templates],
        "Traces reversed, moveout kept": [reversed_in_time(t, moveout=False) for t in templates],
        f"{len(placed)} templates, placed by travel times": placed,
    }.items():
        batches = scan_waveforms(waveforms, chosen, middle)
        print_row(name, [event.time_ns for _, events in batches for event in events], later)


if __name__ == "__main__":
    main()
