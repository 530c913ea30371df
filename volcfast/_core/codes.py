"""The one way to tell whether codes from waveforms, tables and picks name the same station."""

from collections.abc import Iterable

from volcfast._core.channels import station_of

_UNSTATED = ("-", "--", "?", "??", "*", "-12345")  # what programs write for no network or location


class Codes:
    """Stations ("NET.STA") or channels ("NET.STA.LOC.CHA"), to be found under any spelling.

    Case and spaces never count. Where either side states no network, the rest decides, if that
    leaves one candidate.
    """

    def __init__(self, known: Iterable[str]) -> None:
        self._networks: dict[tuple[str, ...], dict[str, str]] = {}
        for code in known:
            network, rest = _parts(code)
            self._networks.setdefault(rest, {}).setdefault(network, code)

    def match(self, code: str) -> str | None:
        """The known spelling of a code, if there is one. A station may lack its network."""
        network, rest = _parts(code)
        networks = self._networks.get(rest, {})
        if network in networks:
            return networks[network]
        if network:
            return networks.get("")
        return next(iter(networks.values())) if len(networks) == 1 else None

    def respell(self, channel: str) -> str:
        """A channel under the known spelling of its station, if there is one."""
        station = station_of(channel)
        return (self.match(station) or station) + channel.removeprefix(station)


def _parts(code: str) -> tuple[str, tuple[str, ...]]:
    parts = code.upper().replace(" ", "").split(".")
    network, *rest = ("" if part in _UNSTATED else part for part in [""] * (len(parts) < 2) + parts)
    return network, tuple(rest)
