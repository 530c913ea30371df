"""Station corrections and their table: delays of P and S, and terms for magnitudes."""

import logging
import os
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from volcfast._core.channels import sensor_of, station_of
from volcfast._earth.stations.inventory import Inventory
from volcfast._tables.reader import Row, read_table
from volcfast._tables.text import OtherKindError
from volcfast._tables.writer import write_table

Corrections = Mapping[str, tuple[float, float]]
"""The P and S delay of each "NETWORK.STATION"."""

SensorKey = tuple[str, str]
"""A "NETWORK.STATION", and a sensor such as "00.HH", or "" for any."""


class SensorTerms(NamedTuple):
    """Each is a column of the table. `_measure.magnitudes` has the formulas."""

    ml_term: float | None = None
    ma_term: float | None = None
    ma_slope: float | None = None
    ma_spreading: float | None = None
    md_term: float | None = None
    md_slope: float | None = None
    fi_term: float | None = None


_LARGEST_S, _LARGEST_TERM = 10.0, 100.0
_STATION = {"station": ("sta", "code", "station_code")}
_DELAY = {"p_delay_s": ("p_delay", "p_correction", "p_corr", "pcorr", "p", "delay", "correction")}
_OPTIONAL = {
    "network": ("net", "network_code"),
    "s_delay_s": ("s_delay", "s_correction", "s_corr", "scorr", "s"),
    "sensor": (),
    **dict.fromkeys(SensorTerms._fields, ()),
}

_log = logging.getLogger(__name__)


def read_corrections(path: str | os.PathLike[str], inventory: Inventory) -> Corrections:
    """Read `network,station,p_delay_s,s_delay_s`. A blank delay is zero.

    Stations that are not in the inventory get a warning, or an error if none is.
    """
    corrections: dict[str, tuple[float, float]] = {}
    rows, unknown = list(_rows(path, inventory)), []
    for code, row in rows:
        p, s = (row.optional_number(name) or 0.0 for name in ("p_delay_s", "s_delay_s"))
        if max(abs(p), abs(s)) > _LARGEST_S:
            raise row.error(f"a delay above {_LARGEST_S:g} s is not a correction; give seconds")
        if code is None:
            unknown.append(row.text("station"))
        elif corrections.setdefault(code, (p, s)) != (p, s):
            raise row.error(f"{row.text('station')} is listed twice, with different delays")
    if rows and not corrections:
        raise rows[0][1].error("none of these stations is in the station file")
    if unknown:
        _log.warning("%s: not in the station file, so not used: %s", path, ", ".join(unknown))
    return corrections


def read_terms(path: str | os.PathLike[str], inventory: Inventory) -> dict[SensorKey, SensorTerms]:
    """The other columns of the same table."""
    found: dict[SensorKey, SensorTerms] = {}
    for code, row in _rows(path, inventory):
        terms = SensorTerms(*map(row.optional_number, SensorTerms._fields))
        if any(term and abs(term) > _LARGEST_TERM for term in terms):
            raise row.error(f"a term above {_LARGEST_TERM:g} is not in units of magnitude")
        sensor = row.text("sensor", default="").upper()
        sensor = sensor if "." in sensor or not sensor else f".{sensor}"
        if code and terms != SensorTerms() and found.setdefault((code, sensor), terms) != terms:
            raise row.error(f"{row.text('station')} is listed twice, with different terms")
    return found


def sensor_key(channel: str, inventory: Inventory) -> SensorKey | None:
    """None for a station that is not listed."""
    station = inventory.find(code := station_of(channel))
    return (station.code, sensor_of(channel).removeprefix(f"{code}.")) if station else None


def write_corrections(
    path: str | os.PathLike[str],
    corrections: Corrections,
    terms: Mapping[SensorKey, SensorTerms] | None = None,
) -> None:
    """Write a row for each sensor that has terms, and for each other station that has delays."""
    terms = terms or {}
    columns = [
        c for c in SensorTerms._fields if any(getattr(t, c) is not None for t in terms.values())
    ]
    bare = corrections.keys() - {code for code, _ in terms}
    header, rows = ["network", "station", "p_delay_s", "s_delay_s", "sensor", *columns], []
    for code, sensor in sorted([*terms, *((code, "") for code in bare)]):
        own = terms.get((code, sensor), SensorTerms())
        delays = map(_cell, corrections.get(code, (None, None)))
        cells = (_cell(getattr(own, column)) for column in columns)
        rows.append([*code.split(".", 1), *delays, sensor, *cells])
    width = len(header) if terms else header.index("sensor")
    write_table(path, header[:width], (row[:width] for row in rows))


def _cell(number: float | None) -> str | None:
    return None if number is None else f"{number:.4f}"


def _rows(path: str | os.PathLike[str], inventory: Inventory) -> Iterator[tuple[str | None, Row]]:
    """Each row, with its station's code as the inventory spells it."""
    try:
        rows = read_table(path, _STATION | _DELAY, _OPTIONAL)
    except OtherKindError:
        rows = read_table(path, _STATION, _DELAY | _OPTIONAL)
        if not any(row.has(name) for row in rows for name in SensorTerms._fields):
            raise
    for row in rows:
        code, network = row.text("station"), row.text("network", default="")
        station = inventory.find(code if "." in code else f"{network}.{code}")
        yield station.code if station else None, row
