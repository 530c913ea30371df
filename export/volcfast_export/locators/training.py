"""From a reference catalogue's examples to a learned locator."""

from collections.abc import Sequence

from volcfast._calibrate.corrections import fit_corrections
from volcfast._calibrate.examples import Example
from volcfast._core.errors import InputError
from volcfast._core.model_file import ModelFile
from volcfast._core.time import format_time
from volcfast._earth.stations.inventory import Station
from volcfast._locate.learned.model import describe_site, recognise
from volcfast._locate.site import Site
from volcfast_export.classifiers.networks import seeded
from volcfast_export.locators import arrivals, spectral

_MIN_EXAMPLES = 10


def train_locator(
    examples: Sequence[Example],
    site: Site,
    method: str,
    *,
    epochs: int | None = None,
    int8: bool = False,
    full_search: bool = False,
    seed: int = 0,
) -> ModelFile:
    """Train one of `LEARNED_METHODS` on examples that are in order of time.

    `int8` and `full_search` are for "lstm".
    """
    if len(examples) < _MIN_EXAMPLES:
        raise InputError(
            f"only {len(examples)} of the catalogue's events were detected on three stations, and "
            f"training needs {_MIN_EXAMPLES}: check the times, the station file and --band"
        )
    if method == "arrivals":
        site = Site(
            site.inventory, site.scales.band, site.velocity, fit_corrections(examples, site)
        )
    scenes = [scene for example in examples if (scene := site.scene(example.window))]
    seen = dict.fromkeys(station for scene in scenes for station in scene.network.stations)
    stations = _one_per_place(sorted(seen, key=lambda station: station.code))
    with seeded(seed):
        if method == "arrivals":
            epochs = epochs or arrivals.EPOCHS
            model = arrivals.train_arrivals(examples, scenes, epochs=epochs)
        else:
            epochs = epochs or spectral.EPOCHS[method]
            model = spectral.train_spectral(
                method,
                examples,
                scenes,
                recognise(seen, stations),
                epochs=epochs,
                int8=int8 and method == "lstm",
                search=full_search and method == "lstm",
            )
    first, last = (format_time(examples[end].truth.time_ns) for end in (0, -1))
    summary = {
        "events": len(examples),
        "first": first,
        "last": last,
        "epochs": epochs,
        "seed": seed,
    }
    training = model.manifest.get("training", {}) | summary
    model.manifest.update(describe_site(site, stations), method=method, training=training)
    return model


def _one_per_place(epochs: Sequence[Station]) -> list[Station]:
    """A new epoch is often only a new instrument, and serving takes it for the same station."""
    stations: list[Station] = []
    for epoch in epochs:
        if not recognise([epoch], stations):
            stations.append(epoch)
    return stations
