"""What the usual labels mean. A model may have any others."""

from typing import NamedTuple

from volcfast._core.labelled import class_key


class Meaning(NamedTuple):
    words: str
    quakeml_type: str


_MEANINGS = {
    "vt": Meaning(
        "volcano-tectonic: rock breaking, with a sharp onset and high frequencies", "earthquake"
    ),
    "lp": Meaning(
        "long-period: a short, low-frequency event, often from moving fluid", "earthquake"
    ),
    "hy": Meaning("hybrid: a sharp onset, and a low-frequency coda", "earthquake"),
    "tc": Meaning("tectonic: an earthquake away from the volcano", "earthquake"),
    "tr": Meaning("tremor: shaking that lasts for minutes or more", "other event"),
    "av": Meaning("avalanche or rockfall", "landslide"),
    "rf": Meaning("rockfall", "rockslide"),
    "ex": Meaning("explosion", "volcanic eruption"),
    "ot": Meaning("other: a rockfall, a distant earthquake or noise", "other event"),
    "unknown": Meaning("the classifier would only be guessing", "not reported"),
}
_SPELLED_OUT = {
    **dict.fromkeys(("lf", "long period", "long-period", "low-frequency"), "lp"),
    **{"volcano-tectonic": "vt", "hybrid": "hy", "tremor": "tr", "rockfall": "rf"},
}
# A label that is one of QuakeML's own words, as in a catalogue read from there.
_QUAKEML_TYPES = frozenset(
    {meaning.quakeml_type for meaning in _MEANINGS.values()}
    | {"explosion", "quarry blast", "snow avalanche", "debris avalanche", "ice quake"}
    | {"induced or triggered event", "anthropogenic event", "collapse", "sonic boom", "thunder"}
)


def meaning_of(label: str) -> Meaning:
    """The words are empty for a label that is not a usual one."""
    key = class_key(label)
    if meaning := _MEANINGS.get(_SPELLED_OUT.get(key, key)):
        return meaning
    return Meaning("", key if key in _QUAKEML_TYPES else "other event")
