"""Families event by event, and their locations: python -m benchmarks.accuracy.families

The events are the pipeline's own, and those of the reference catalogue, cut as the product cuts
them. Agreement is the adjusted Rand index against the all-pairs grouping, with each unmatched event
on its own. Every site fits in the tracker's window of recent events, so it is also run with a
window of a half and a quarter of the site's events, to show what settling costs. "Itself" is the
all-pairs grouping against its own result when a tenth of the events are left out (the median of 20
draws), which shows how firm it is.

Locations are for the tracker's families of five or more. "Halves" is the distance between the
results for alternate members, and "error" the distance from the median of the members' reference
epicentres. Both are medians over families.
"""

import logging
import math
from unittest.mock import patch

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score

import volcfast
from benchmarks.accuracy.scoring import places_of, print_table
from benchmarks.recordings import CATALOGUED, DATA
from tests.support.repeaters import labels_after
from volcfast._catalog.matching import match_events
from volcfast._correlate.cutting import EventCutter
from volcfast._correlate.families import tracker as tracking
from volcfast._correlate.families.all_pairs import network_similarity
from volcfast._correlate.families.packing import pack_template, unpack_template
from volcfast._correlate.travel import ground_of
from volcfast._earth.geodesy import distance_km
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.family_location import Member, locate_family
from volcfast._pipeline.recorded import open_waveforms, process
from volcfast._sources.waveforms import Waveforms

THRESHOLD = 0.7
LEAST_LOCATED = 5
GROUPED = ("telica", "rutford", "sthelens", "holuhraun")
LOCATED = ("telica", "rutford")


def analysed(site):
    """The analyst, its events by id, their `Cut`s in the order of grouping, and the reference's."""
    band, vp, _ = CATALOGUED[site]
    speeds = {"vp_km_s": vp} if vp else {"velocity": DATA / site / "velocity.csv"}
    stations = volcfast.read_stations(DATA / site / "stations.csv")
    analyst = Analyst(volcfast.Settings(band=band, **speeds), stations)
    analyst.families = True
    steps = list(process(open_waveforms(DATA / site / "waveforms", analyst), analyst))
    events = {event.event_id: event for step in steps for event in step.events}
    cuts = [cut for step in steps for cut in step.repeats.cuts]
    return analyst, events, sorted(cuts, key=lambda cut: (cut.end_ns, cut.event_id))


def catalogued(site, analyst):
    """The templates of the reference's events, as `find_families` cuts them."""
    events = sorted(volcfast.read_catalog(DATA / site / "catalog.csv"), key=lambda e: e.time_ns)
    ground = ground_of(DATA / site / "stations.csv", analyst.settings)
    cutter = EventCutter(ground, analyst.settings.band)
    templates = cutter.cut_each(events, Waveforms(DATA / site / "waveforms"))
    return [unpack_template(pack_template(template)) for template in templates]


def linked(similarity):
    tree = hierarchy.linkage(1 - squareform(similarity, checks=False), "average")
    return hierarchy.fcluster(tree, 1 - THRESHOLD, "distance")


def tracked(templates, most_recent=tracking.MOST_RECENT):
    with patch.object(tracking, "MOST_RECENT", most_recent):
        tracker = tracking.FamilyTracker(THRESHOLD)
        ids = [template.event.event_id for template in templates]
        return tracker, labels_after(ids, map(tracker.add, templates))


def grouping_cells(templates):
    similarity, rng = network_similarity(templates, threads=1), np.random.default_rng(0)
    labels = linked(similarity)
    draws = (np.flatnonzero(rng.random(len(labels)) < 0.9) for _ in range(20))
    itself = [adjusted_rand_score(labels[k], linked(similarity[np.ix_(k, k)])) for k in draws]
    windows = tracking.MOST_RECENT, len(templates) // 2, len(templates) // 4
    results = [tracked(templates, most_recent)[1] for most_recent in windows]
    return (
        len(templates),
        (np.bincount(labels) > 1).sum(),
        len({number for number in results[0] if number > 0}),
        *(f"{adjusted_rand_score(labels, numbers):.2f}" for numbers in results),
        f"{np.median(itself):.2f}",
    )


def middle(origins):
    """The median epicentre, as an origin."""
    origins = [origin for origin in origins if origin]
    return volcfast.Origin(0, *np.median(places_of(origins), axis=1)) if origins else None


def apart_km(a, b):
    return float(distance_km(*places_of([a]), *places_of([b]))[0]) if a and b else math.nan


def median_cell(values):
    values = [value for value in values if not math.isnan(value)]
    return f"{np.median(values):.2f}" if values else ""


def location_rows(site, analyst, families):
    """`families` are (stack, members)."""
    events = [member.event for _, members in families for member in members]
    reference = volcfast.read_catalog(DATA / site / "catalog.csv")
    pairs = match_events(events, reference, CATALOGUED[site].tolerance_s)
    listed = {ours.event_id: theirs.origin for ours, theirs in pairs}
    results = {"Single events": [], "Their median": [], "Stack": []}  # (origin, halves, error)
    for stack, members in families:
        truth = middle(listed.get(member.event.event_id) for member in members)
        parts, singles = (members, members[::2], members[1::2]), [m.event.origin for m in members]
        for own, following in zip(singles, singles[1:] + singles[:1], strict=True):
            results["Single events"].append((own, apart_km(own, following), apart_km(own, truth)))
        for name, (whole, *halves) in {
            "Their median": [middle(member.event.origin for member in part) for part in parts],
            "Stack": [locate_family(analyst, stack, part) for part in parts],
        }.items():
            results[name].append((whole, apart_km(*halves), apart_km(whole, truth)))
    results["Stack, unflagged"] = [row for row in results["Stack"] if row[0] and not row[0].flags]
    for name, rows in results.items():
        flagged = sum(not origin or bool(origin.flags) for origin, _, _ in rows)
        share = f"{flagged / len(rows):.0%}" if rows and name in ("Single events", "Stack") else ""
        halves, errors = ([row[column] for row in rows] for column in (1, 2))
        yield site, name, len(rows), share, median_cell(halves), median_cell(errors)


def main():
    logging.disable(logging.WARNING)
    groupings, locations = [], []
    for site in GROUPED:
        analyst, events, cuts = analysed(site)
        templates = [unpack_template(cut.template) for cut in cuts]
        groupings.append((site, "own", *grouping_cells(templates)))
        groupings.append((site, "reference", *grouping_cells(catalogued(site, analyst))))
        if site not in LOCATED:
            continue
        (tracker, numbers), members = tracked(templates), {}
        for cut, template, number in zip(cuts, templates, numbers.tolist(), strict=True):
            if number > 0 and cut.surroundings:
                member = Member(events[cut.event_id], template, unpack_template(cut.surroundings))
                members.setdefault(number, []).append(member)
        large = {number: each for number, each in members.items() if len(each) >= LEAST_LOCATED}
        families = [(tracker.family(number).stack, each) for number, each in large.items()]
        locations += location_rows(site, analyst, families)
    header = "Site", "Catalogue", "Events", "Families, all pairs", "Tracker", "Agreement"
    print_table((*header, "Window of half", "Of a quarter", "Itself"), groupings)
    header = "Site", "Origins", "Count", "Flagged or missing", "Halves km", "Error km"
    print_table(header, locations)


if __name__ == "__main__":
    main()
