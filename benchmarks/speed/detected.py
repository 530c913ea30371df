"""The earthquake that the races locate, as the detector hands it over."""

from dataclasses import replace
from functools import cache

from tests.locate.simulated import BAND, UNIFORM, Case
from tests.support.detection import detect
from volcfast._core.time import to_ns
from volcfast._core.window import EventWindow
from volcfast._earth.stations.inventory import Inventory
from volcfast._locate.site import Site
from volcfast._simulate.network import volcano_network


@cache
def detected_quake(components="Z"):
    """On 8 stations, with the stack's proposal and as much data as the locator asks for."""
    network = volcano_network(8, components=components)
    source = network.source("vt", 15.0, east_km=1.2, north_km=-0.8, depth_km=2.0, snr_db=28.0)
    blocks = network.record([source], 60)
    [detection] = detect(blocks, band=BAND, stations=network.stations)
    assert detection.source
    case = Case(network, source, EventWindow(detection, tuple(blocks)))
    before_ns, after_ns = map(to_ns, case.locator().margins_s)
    span = detection.onset_ns - before_ns, detection.end_ns + after_ns
    return replace(case, window=EventWindow(detection, tuple(each.cut(*span) for each in blocks)))


def scene_of(case):
    return Site(Inventory(case.network.stations), BAND, UNIFORM).scene(case.window)
