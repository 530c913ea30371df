"""Simulated events with known sources, in windows as a detector would give them."""

from dataclasses import dataclass, replace

from volcfast._core.channels import is_horizontal
from volcfast._core.event import Pick
from volcfast._core.time import to_ns
from volcfast._core.window import Detection, EventWindow
from volcfast._earth.geodesy import distance_km
from volcfast._earth.stations.inventory import Inventory
from volcfast._earth.velocity import VelocityModel
from volcfast._locate.locator import Locator
from volcfast._simulate.network import Network
from volcfast._simulate.sources import Source

BAND = (1.0, 15.0)
UNIFORM = VelocityModel.uniform(4.0)


@dataclass(frozen=True)
class Case:
    network: Network
    source: Source
    window: EventWindow

    def locator(self, stations=None, velocity=UNIFORM, **options):
        inventory = Inventory(self.network.stations if stations is None else stations)
        return Locator(inventory, band=BAND, velocity=velocity, **options)

    def locate(self, traces=None, **options):
        window = self.window if traces is None else replace(self.window, traces=tuple(traces))
        return self.locator(**options).locate(window)

    def miss_km(self, origin):
        source = self.source
        return distance_km(origin.latitude, origin.longitude, source.latitude, source.longitude)


def record(network, kind, *, length_s=12.0, others=(), snr_db=28.0, **properties):
    """A source 15 s into a recording. Triggers are a little late, as real ones are."""
    source = network.source(kind, 15.0, snr_db=snr_db, **properties)
    delays = [network.travel_times(source, station)[0] for station in network.stations]
    blocks = network.record([source, *others], 22 + min(delays) + length_s)
    verticals = [block.channel for block in blocks if not is_horizontal(block.channel)]
    onsets = tuple(
        Pick(channel, source.time_ns + to_ns(delay + 0.05))
        for delay, channel in sorted(zip(delays, verticals, strict=True))
    )
    detection = Detection(onsets, onsets[0].time_ns + to_ns(length_s), kind != "tremor")
    return Case(network, source, EventWindow(detection, tuple(blocks)))
