"""Families event by event, and their locations: python -m benchmarks.accuracy.families

The events are the pipeline's own. Agreement is the adjusted Rand index against the all-pairs
grouping, with each unmatched event on its own. "Itself" is that grouping against its own result
when a tenth of the events are left out (the median of 20 draws), which shows how firm it is.
"Kept together" is the share of the tracker's pairs that it also puts in one family.

Locations are for the tracker's families of five or more. "Halves" is the distance between the
results for alternate members, and "error" the distance from the median of the members' reference
epicentres. Both are medians over families.
"""

import logging
import math

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score, pair_confusion_matrix

import volcfast
from benchmarks.accuracy.scoring import places_of, print_table
from benchmarks.recordings import CATALOGUED, DATA
from tests.support.repeaters import final_numbers
from volcfast._catalog.matching import match_events
from volcfast._correlate.cutting import cut_templates
from volcfast._correlate.families.all_pairs import network_similarity
from volcfast._correlate.families.packing import pack_template, unpack_template
from volcfast._correlate.families.tracker import FamilyTracker
from volcfast._earth.geodesy import distance_km
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.family_location import Member, cut_surroundings, locate_family
from volcfast._pipeline.recorded import open_waveforms, process

THRESHOLD = 0.7
LEAST_LOCATED = 5
GROUPED = ("telica", "rutford", "sthelens", "holuhraun")
LOCATED = ("telica", "rutford")


class KeepingAnalyst(Analyst):
    def __init__(self, settings, stations):
        super().__init__(settings, stations)
        self.surroundings = {}

    def analyse(self, window, expected):
        event = super().analyse(window, expected)
        if cut := cut_surroundings(self, event, window.traces):
            self.surroundings[event.event_id] = unpack_template(pack_template(cut))
        return event


def analysed(site):
    band, vp, _ = CATALOGUED[site]
    speeds = {"vp_km_s": vp} if vp else {"velocity": DATA / site / "velocity.csv"}
    stations = volcfast.read_stations(DATA / site / "stations.csv")
    analyst = KeepingAnalyst(volcfast.Settings(band=band, **speeds), stations)
    waveforms = open_waveforms(DATA / site / "waveforms", analyst)
    events = [event for step in process(waveforms, analyst) for event in step.events]
    return analyst, cut_templates(events, waveforms, band=band)


def linked(similarity):
    tree = hierarchy.linkage(1 - squareform(similarity, checks=False), "average")
    return hierarchy.fcluster(tree, 1 - THRESHOLD, "distance")


def grouping_cells(templates, numbers):
    similarity, rng = network_similarity(templates, threads=1), np.random.default_rng(0)
    labels = linked(similarity)
    draws = (np.flatnonzero(rng.random(len(labels)) < 0.9) for _ in range(20))
    itself = [adjusted_rand_score(labels[k], linked(similarity[np.ix_(k, k)])) for k in draws]
    apart, together = pair_confusion_matrix(labels, numbers)[:, 1]
    sizes = np.bincount(labels)
    return (
        len(templates),
        f"{(sizes > 1).sum()} of {sizes[sizes > 1].sum()} events",
        f"{len(set(numbers[numbers > 0]))} of {(numbers > 0).sum()} events",
        f"{adjusted_rand_score(labels, numbers):.2f}",
        f"{np.median(itself):.2f}",
        f"{together / max(together + apart, 1):.0%}",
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
        (analyst, templates), tracker = analysed(site), FamilyTracker(THRESHOLD)
        stored = [unpack_template(pack_template(template)) for template in templates]
        joinings, events = list(map(tracker.add, stored)), [each.event for each in templates]
        numbers = final_numbers([event.event_id for event in events], joinings)
        groupings.append((site, *grouping_cells(templates, numbers)))
        if site not in LOCATED:
            continue
        stacks = {each.family.number: each.family.stack for each in joinings if each}
        members = {number: [] for number in stacks}
        for event, template, number in zip(events, stored, numbers.tolist(), strict=True):
            if number > 0 and event.event_id in analyst.surroundings:
                members[number].append(
                    Member(event, template, analyst.surroundings[event.event_id])
                )
        large = [(stacks[n], each) for n, each in members.items() if len(each) >= LEAST_LOCATED]
        locations += location_rows(site, analyst, large)
    header = "Site", "Events", "Families, all pairs", "Tracker", "Agreement", "Itself"
    print_table((*header, "Kept together"), groupings)
    header = "Site", "Origins", "Count", "Flagged or missing", "Halves km", "Error km"
    print_table(header, locations)


if __name__ == "__main__":
    main()
