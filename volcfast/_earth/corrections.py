"""Station corrections: seconds added to the model's travel times, and their table."""

import logging
import os
from collections.abc import Mapping

from volcfast._earth.stations.inventory import Inventory
from volcfast._tables.reader import read_table
from volcfast._tables.writer import write_table

Corrections = Mapping[str, tuple[float, float]]
"""The P and S delay of each "NETWORK.STATION"."""

_LARGEST_S = 10.0
_REQUIRED = {
    "station": ("sta", "code", "station_code"),
    "p_delay_s": ("p_delay", "p_correction", "p_corr", "pcorr", "p", "delay", "correction"),
}
_OPTIONAL = {
    "network": ("net", "network_code"),
    "s_delay_s": ("s_delay", "s_correction", "s_corr", "scorr", "s"),
}

_log = logging.getLogger(__name__)


def read_corrections(path: str | os.PathLike[str], inventory: Inventory) -> Corrections:
    """Read `network,station,p_delay_s,s_delay_s`. A blank delay is zero.

    Stations that are not in the inventory get a warning, or an error if none is.
    """
    corrections: dict[str, tuple[float, float]] = {}
    rows = read_table(path, _REQUIRED, _OPTIONAL)
    unknown = []
    for row in rows:
        code, network = row.text("station"), row.text("network", default="")
        p, s = (row.optional_number(name) or 0.0 for name in ("p_delay_s", "s_delay_s"))
        if max(abs(p), abs(s)) > _LARGEST_S:
            raise row.error(f"a delay above {_LARGEST_S:g} s is not a correction; give seconds")
        station = inventory.find(code if "." in code else f"{network}.{code}")
        if station is None:
            unknown.append(code)
        elif corrections.setdefault(station.code, (p, s)) != (p, s):
            raise row.error(f"{code} is listed twice, with different delays")
    if rows and not corrections:
        raise rows[0].error("none of these stations is in the station file")
    if unknown:
        _log.warning("%s: not in the station file, so not used: %s", path, ", ".join(unknown))
    return corrections


def write_corrections(path: str | os.PathLike[str], corrections: Corrections) -> None:
    """Write the table that `read_corrections` reads."""
    rows = [
        (*code.split(".", 1), f"{p:.4f}", f"{s:.4f}")
        for code, (p, s) in sorted(corrections.items())
    ]
    write_table(path, ("network", "station", "p_delay_s", "s_delay_s"), rows)
