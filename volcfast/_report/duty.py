"""What someone on duty is shown: the alarms, and how fresh the page and its data are."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from volcfast._catalog.store_reader import StoreReader
from volcfast._core.channels import station_of
from volcfast._core.time import END_OF_TIME, HOUR, MINUTE
from volcfast._earth.stations.inventory import Inventory, Station
from volcfast._report.activity import Activity
from volcfast._report.packing import to_ms


class Recent(NamedTuple):
    """The end of a store, as `export --last` takes it."""

    start_ns: int
    end_ns: int
    every_s: float | None = None  # between exports

    @classmethod
    def of(cls, store: StoreReader, length_ns: int, every_s: float | None) -> "Recent":
        """Back from its last data, so that a dead feed still shows how it ended. Data from the
        future have a wrong clock, unless there are no others."""
        limit_ns = time.time_ns() + HOUR
        if (last_ns := store.last_minute_ns(limit_ns)) is None:
            limit_ns, last_ns = END_OF_TIME, store.last_minute_ns(END_OF_TIME)
        if last_ns is None:
            last_ns = (store.time_span() or (0, time.time_ns()))[1]
        return cls(max(last_ns + MINUTE - length_ns, -END_OF_TIME), limit_ns, every_s)


def alarm_history(store: StoreReader, start_ns: int | None) -> dict[str, Any]:
    """The rules, and each time that one stood raised. A raising before the start has no time."""
    spells: list[dict[str, Any]] = []
    going: dict[tuple[str, str], dict[str, Any]] = {}
    for change in store.alarm_changes(start_ns):
        key, time_ms = (change.name, change.station), to_ms(change.time_ns)
        if not change.is_raised and start_ns is not None and change.time_ns < start_ns:
            continue
        if (spell := going.pop(key, None)) is None:
            spell = {"name": change.name, "station": change.station, "message": ""}
            spells.append(spell)
        if change.is_raised:
            spell |= {"raised_ms": time_ms, "message": change.facts.get("message", "")}
            going[key] = spell
        else:
            spell["cleared_ms"] = time_ms
    return {"rules": store.alarms, "spells": spells}


def duty_facts(recent: Recent, activity: Activity, stations: Sequence[Station]) -> dict[str, Any]:
    """Each station's last data and availability. A listed one that has none comes too."""
    health: dict[str, dict[str, Any]] = {}
    for channel, last_ns, shares in zip(
        activity.channels, activity.last_ns, activity.coverage, strict=True
    ):
        known = health.setdefault(station_of(channel), {"last_ms": 0.0, "share": 0.0})
        known["last_ms"] = max(known["last_ms"], to_ms(last_ns))
        known["share"] = min(known["share"] + float(shares.mean()), 1.0)
    inventory = Inventory(stations)
    heard = {each.code for each in map(inventory.find, health) if each}
    now_ns = max(activity.last_ns, default=time.time_ns())
    for code in {each.code for each in stations if inventory.find(each.code, now_ns)} - heard:
        health[code.lstrip(".")] = {"last_ms": None, "share": 0.0}
    return {
        "made_ms": to_ms(time.time_ns()),
        "every_s": recent.every_s,
        "stations": sorted(health.items()),
    }
