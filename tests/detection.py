"""The detector alone, without the pipeline's classifying and locating."""

from volcfast._block import is_horizontal
from volcfast._detect.clock import Clock
from volcfast._detect.network import NetworkDetector
from volcfast._detect.scales import Scales
from volcfast._time import END_OF_TIME


def detect(blocks, *, band, stations=None, vp_km_s=4.0):
    """The Detections in gap-free blocks of one sensor per station. `stations` is an Inventory."""
    vertical = sorted((b for b in blocks if not is_horizontal(b.channel)), key=lambda b: b.start_ns)
    detector = NetworkDetector(Scales(band), stations, vp_km_s, min_stations=3)
    detector.watch({block.channel for block in vertical})
    triggers = detector.state.triggers
    clocks = {channel: Clock() for channel in triggers}
    for block in vertical:
        triggers[block.channel].push(*clocks[block.channel].place(block))
    for trigger in triggers.values():
        trigger.stop()
    return sorted(detector.advance(END_OF_TIME), key=lambda detection: detection.onset_ns)
