"""One 8-station event from raw samples to its label and origin, against NumPy, SciPy and torch."""

from dataclasses import astuple
from functools import cache

import numpy as np
import pytest

from benchmarks.speed.detected import detected_quake, scene_of
from benchmarks.speed.limits import least_seconds
from benchmarks.speed.location_peers import CoarseToFine, EveryNode, ScipyLocator
from volcfast._core.time import SECOND
from volcfast._earth.geodesy import distance_km

torch = pytest.importorskip("torch", reason="torch is not installed")

from benchmarks.speed.classification_peers import STARTER_METHOD, train_both  # noqa: E402

PEER = "NumPy, SciPy and eager torch"
# Rough counts for the starter: its graphs; its resampling, filters and transforms; the locator.
STARTER_FLOPS = 4e6 + 5e6 + 6e6
SEARCHES = {CoarseToFine: "coarse to fine on both sides", EveryNode: "against every node"}


@pytest.fixture(scope="module")
def case():
    return detected_quake()


@pytest.fixture(scope="module")
def traces(case):
    """The 60 s that the classifiers get."""
    return case.network.record([case.source], 60)


@pytest.fixture(scope="module", params=SEARCHES, ids=lambda search: search.__name__)
def locators(request, case):
    """The peer's search, and our call and the peer's."""
    return request.param, *agreeing_locators(case, request.param)


@pytest.fixture(scope="module")
def classifiers(traces, tmp_path_factory):
    """Gives our call and the peer's for a method. Their probabilities agree."""
    torch.set_num_threads(1)
    arrays = [trace.samples for trace in traces]

    @cache
    def calls(method):
        ours, peer = train_both(method, tmp_path_factory.mktemp("model") / "model.vfm")
        found = list(ours.classify(traces).probabilities.values())
        np.testing.assert_allclose(found, peer.event(arrays), atol=1e-3)
        return lambda: ours.classify(traces), lambda: peer.event(arrays)

    return calls


def agreeing_locators(case, search):
    ours, peer, window = case.locator(), ScipyLocator(scene_of(case), search), case.window
    assert case.miss_km(ours.locate(window)) < 0.3
    # The inversion stops a little elsewhere when it starts from another search's best node.
    tolerance = 1e-4 if search is CoarseToFine else 0.03
    assert_same_origin(ours.locate(window), peer.locate(window), tolerance)
    return lambda: ours.locate(window), lambda: peer.locate(window)


def assert_same_origin(ours, theirs, tolerance):
    def numbers(origin):
        seconds = [(each.time_ns - ours.time_ns) / SECOND for each in (origin, *origin.picks)]
        errors = origin.depth_error_km, *astuple(origin.ellipse)[:2], origin.rms_s
        return [*seconds, origin.depth_km, *errors]

    def labels(origin):
        picks = [(pick.channel, pick.phase) for pick in origin.picks]
        return origin.method, origin.flags, origin.n_stations, picks

    assert labels(ours) == labels(theirs)
    assert distance_km(ours.latitude, ours.longitude, theirs.latitude, theirs.longitude) < tolerance
    assert ours.azimuthal_gap_deg == pytest.approx(theirs.azimuthal_gap_deg, rel=tolerance)
    np.testing.assert_allclose(numbers(ours), numbers(theirs), atol=tolerance)


@pytest.mark.parametrize("method", [STARTER_METHOD, "fusion", "dnn"])
def test_classify_and_locate(method, classifiers, locators, race):
    (classify, peer_classify), (search, locate, peer_locate) = classifiers(method), locators
    shipped = method == STARTER_METHOD and search is CoarseToFine
    race(
        f"Classify ({method}) and locate one 8-station event, {SEARCHES[search]}",
        ours=lambda: (classify(), locate()),
        peers={PEER: lambda: (peer_classify(), peer_locate())},
        target=20 if search is CoarseToFine and method != "dnn" else None,
        rounds=10,
        calls=10,
        limit_s=least_seconds(flops=STARTER_FLOPS) if shipped else None,
        headline="Classify and locate, against SciPy and torch" if shipped else None,
    )


def test_classify_alone(classifiers, race):
    ours, peer = classifiers(STARTER_METHOD)
    title = f"Classify ({STARTER_METHOD}) one 8-station event"
    race(title, ours=ours, peers={PEER: peer}, rounds=10, calls=10)


def test_locate_alone(locators, race):
    search, ours, peer = locators
    title = f"Locate one 8-station event, {SEARCHES[search]}"
    race(title, ours=ours, peers={"NumPy and SciPy": peer}, rounds=10, calls=10)


def test_locate_with_s_waves(race):
    ours, peer = agreeing_locators(detected_quake("ZNE"), CoarseToFine)
    assert sum(pick.phase == "S" for pick in ours().picks) >= 6
    title = f"Locate one event from P and S on 8 three-component stations, {SEARCHES[CoarseToFine]}"
    race(title, ours=ours, peers={"NumPy and SciPy": peer}, rounds=10, calls=10)
