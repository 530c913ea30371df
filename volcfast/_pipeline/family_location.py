"""Locating a family from the stack of its members, whose onsets rise out of the noise.

Templates begin at the arrivals, whereas the locator needs the noise before them, and the channels
on which one event shows nothing. So each event also leaves a longer cut, its surroundings.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low
from typing import NamedTuple

import numpy as np

from volcfast._core.block import Block
from volcfast._core.channels import station_of
from volcfast._core.event import Event, Origin, Pick
from volcfast._core.time import SECOND, to_ns
from volcfast._core.window import Detection, EventWindow
from volcfast._correlate.families.stacking import align, group_of
from volcfast._correlate.templates import Template
from volcfast._denoise.filters import USABLE_SHARE_OF_RATE, bandpass
from volcfast._denoise.resampling import resample
from volcfast._earth.geodesy import distance_km
from volcfast._pipeline.analyst import Analyst

METHOD = "family stack"
MOST_STACKED = 64
"""The members that are used, which lower the noise eightfold."""

_STORED_RATE = 3.0  # times the band's high corner
_UPSAMPLING = 4  # so that whole samples are fine enough to align by
_AGREEMENT_PERIODS = 0.25  # how far a channel's delay may be from the others'
_LEAST_SHARE = 2 / 3  # of the members, which must share a moveout
_ONSET_SHARE = 0.25  # of the members, which must have triggered a station
_NOISE_SHARE = 0.75  # of the stretch before the onset; in the rest the filters settle
_MOST_WEIGHT = 0.75  # a quantile: the loudest may hold another event, and would drown the rest
_LEAST_EXCESS = 0.1  # of a signal's power over the noise's


class Member(NamedTuple):
    """What a store holds of an event."""

    event: Event  # with its onsets
    template: Template
    surroundings: Template


class _Aligned(NamedTuple):
    member: Member
    delay_ns: int  # after the member that times the stack
    sign: int


def cut_surroundings(analyst: Analyst, event: Event, raw: Sequence[Block]) -> Template | None:
    """The stretch about an event's onset that the locator reads, thinned for `pack_template`.

    It is None if nothing can be located. Zeros fill up a channel that ends early.
    """
    if not analyst.inventory.stations:
        return None
    low, high = analyst.settings.band
    rate, band = _STORED_RATE * high, (low / 2, 2 * high)  # wide, for the locator filters again
    (before_ns, after_ns), traces = reach_ns(analyst), []
    length = math.ceil((before_ns + after_ns) / SECOND * rate)
    for whole in raw:
        part = whole.cut(event.onset_ns - before_ns, event.onset_ns + after_ns)
        corners = band[0], min(band[1], USABLE_SHARE_OF_RATE * part.sampling_rate)
        has_noise = part.start_ns < event.onset_ns - before_ns // 4
        if corners[1] <= low or not has_noise or part.end_ns <= event.onset_ns:
            continue
        samples = bandpass(part.samples, part.sampling_rate, corners, order=2)
        samples = resample(samples, part.sampling_rate, rate)[:length]
        if len(samples) and 0 < np.ptp(samples) < math.inf:
            filled = np.pad(samples, (0, length - len(samples)))
            traces.append(Block(part.channel, part.start_ns, rate, filled))
    return Template(event, band, tuple(traces)) if traces else None


def locate_family(analyst: Analyst, stack: Template, members: Sequence[Member]) -> Origin | None:
    """The origin of a family with this `stack`, from its first `MOST_STACKED` members.

    It is timed like one of them. Beside the locator's own flags, it has "mixed_family" if under
    two thirds of the members share a moveout, and "unstable" if two halves of them disagree.
    It is None if no two members share a moveout, or if under three stations show the stack.
    """
    members = members[:MOST_STACKED]
    aligned = _of_one_source(stack, members, _AGREEMENT_PERIODS * analyst.scales.period_s)
    if len(aligned) < 2 or (origin := _locate(analyst, aligned)) is None:
        return None
    halves = _locate(analyst, aligned[::2]), _locate(analyst, aligned[1::2])
    doubts = {
        "mixed_family": len(aligned) < _LEAST_SHARE * len(members),
        "unstable": not all(half and _agree(half, origin) for half in halves),
    }
    flags = (*origin.flags, *(flag for flag, raised in doubts.items() if raised))
    return replace(origin, method=METHOD, flags=flags)


def reach_ns(analyst: Analyst) -> tuple[int, int]:
    """The surroundings before and after an onset. The locator's margin is for P, and S is later."""
    before_s, after_s = analyst.locator.margins_s
    return to_ns(before_s), to_ns(2 * after_s)


def _of_one_source(stack: Template, members: Sequence[Member], slack_s: float) -> list[_Aligned]:
    """The largest set of members whose moveout is that of one of them, on most of their channels.

    Similarity aligns each channel on its own, so simple pulses from far apart can be one family.
    """
    alignments = [align(group_of(member.template).stack, stack) for member in members]
    best: list[_Aligned] = []
    for pivot in alignments:
        agreeing = []
        for member, own in zip(members, alignments, strict=True):
            shared = [channel for channel in own if channel in pivot]
            delays = [own[channel].delay_ns - pivot[channel].delay_ns for channel in shared]
            delay_ns = median_low(delays or [0])
            signs = [
                own[channel].correlation * pivot[channel].correlation
                for channel, each in zip(shared, delays, strict=True)
                if abs(each - delay_ns) <= slack_s * SECOND
            ]
            if len(signs) > max(len(shared) / 2, 1):
                agreeing.append(_Aligned(member, delay_ns, 1 if sum(signs) >= 0 else -1))
        best = max(best, agreeing, key=len)
    return best


def _locate(analyst: Analyst, aligned: Sequence[_Aligned]) -> Origin | None:
    onsets, traces = _usual_onsets(aligned), _stacked(analyst, aligned)
    if not onsets or not traces:
        return None
    end_ns = max(trace.end_ns for trace in traces)
    detection = Detection(onsets, end_ns, impulsive=True, cut_short=True)  # the coda is not kept
    return analyst.locator.locate(EventWindow(detection, traces))


def _usual_onsets(aligned: Sequence[_Aligned]) -> tuple[Pick, ...]:
    """The median of each station's triggers, earliest first."""
    by_station = defaultdict(list)
    for member, delay_ns, _ in aligned:
        for pick in member.event.onsets:
            if pick.phase != "S":
                by_station[station_of(pick.channel)].append((pick.time_ns - delay_ns, pick.channel))
    usual = (each for each in by_station.values() if len(each) >= _ONSET_SHARE * len(aligned))
    middles = sorted(sorted(each)[(len(each) - 1) // 2] for each in usual)
    return tuple(Pick(channel, time_ns) for time_ns, channel in middles)


def _stacked(analyst: Analyst, aligned: Sequence[_Aligned]) -> tuple[Block, ...]:
    """Each channel's sum, in which a member counts by its signal's power over its noise's."""
    (before_ns, after_ns), band = reach_ns(analyst), analyst.settings.band
    rate = _UPSAMPLING * _STORED_RATE * band[1]
    start_ns = median_low(m.event.onset_ns - delay_ns for m, delay_ns, _ in aligned) - before_ns
    length, by_channel = math.ceil((before_ns + after_ns) / SECOND * rate), defaultdict(list)
    for member, delay_ns, sign in aligned:
        for trace in member.surroundings.traces:
            samples = np.trim_zeros(trace.samples, "b")
            power = np.square(bandpass(samples, trace.sampling_rate, band), dtype=np.float64)
            onset = trace.first_at(member.event.onset_ns)
            before, after = power[round((1 - _NOISE_SHARE) * onset) : onset], power[onset:]
            if not (before.any() and after.any()):
                continue
            noise = before.mean()
            signal = max(after.mean() - noise, _LEAST_EXCESS * noise)
            fine = sign * resample(samples, trace.sampling_rate, rate) / math.sqrt(signal)
            at = round((trace.start_ns - delay_ns - start_ns) / SECOND * rate)
            by_channel[trace.channel].append((signal / noise, max(at, 0), fine[max(-at, 0) :]))
    traces = []
    for channel, parts in sorted(by_channel.items()):
        most, total = np.quantile([ratio for ratio, _, _ in parts], _MOST_WEIGHT), np.zeros(length)
        for ratio, at, samples in parts:
            total[at : at + len(samples)] += min(ratio, most) * samples[: max(length - at, 0)]
        whole, live = Block(channel, start_ns, rate, total.astype(np.float32)), total.nonzero()[0]
        if len(live):
            traces.append(whole.cut(whole.time_of(live[0]), whole.time_of(live[-1] + 1)))
    return tuple(traces)


def _agree(half: Origin, whole: Origin) -> bool:
    apart_km = distance_km(half.latitude, half.longitude, whole.latitude, whole.longitude)
    return bool(apart_km <= (whole.horizontal_error_km or 0))
