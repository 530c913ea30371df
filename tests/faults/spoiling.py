"""Faults in a list of records. Each returns what is sent, and the good records among them."""

from functools import cache

import pymseed

from tests.support.odd_records import ODDITIES
from volcfast._core.time import SECOND

SPELL_NS = 20 * SECOND  # of a hole or of disorder, which together stay within the wait


@cache
def start_ns(record):
    return pymseed.MS3Record.parse(record).starttime


def hole(rng, records, earlier):
    station, record = rng.choice(records)
    lost = range(start_ns(record), start_ns(record) + rng.randrange(1, SPELL_NS))
    kept = [each for each in records if each[0] != station or start_ns(each[1]) not in lost]
    return kept, kept


def repeats(rng, records, earlier):
    known = earlier + records
    first = rng.randrange(len(known))
    return records + known[first : first + rng.randrange(1, 200)], records


def disorder(rng, records, earlier):
    return sorted(records, key=lambda each: start_ns(each[1]) + rng.randrange(SPELL_NS)), records


def backlog(rng, records, earlier):
    """One station after another."""
    places = {station: rng.random() for station, _ in records}
    return sorted(records, key=lambda each: places[each[0]]), records


def odd_record(rng, records, earlier):
    """The good one follows, so that it does not matter whether the odd one is read or skipped."""
    station, record = records[at := rng.randrange(len(records))]
    odd = ODDITIES[rng.choice(sorted(ODDITIES))](record)
    return [*records[:at], (station, odd), *records[at:]], records
