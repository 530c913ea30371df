"""The published end-to-end locators: an LSTM or a CNN from fixed stations' spectra to a place."""

from collections.abc import Mapping

import numpy as np

from volcfast._core.block import Block
from volcfast._core.event import Ellipse, Origin
from volcfast._core.model_file import ModelFile
from volcfast._core.onnx import Graph
from volcfast._core.time import SECOND, to_ns
from volcfast._denoise.resampling import resample
from volcfast._earth.geodesy import LocalFrame
from volcfast._earth.ground import MIN_STATIONS
from volcfast._earth.stations.inventory import Station
from volcfast._locate.lags import origin_from_triggers
from volcfast._locate.quality import MAX_ERROR_APERTURES, azimuthal_gap_deg
from volcfast._locate.scene import Scene
from volcfast._locate.site import Site
from volcfast._locate.solution import Solution
from volcfast_kernels.fft.batched import make_plan
from volcfast_kernels.fft.butterfly import POINT
from volcfast_kernels.locate.log_spectra import log_spectra

# In samples, as published.
_WINDOW, _LEAD, _FRAME, _HOP, _FFT = 700, 200, 50, 17, 64
FRAMES, BINS = 39, 31

_PUBLISHED_RATE = 100.0
_PADDED_FRAMES = 48  # whole vectors on any CPU
_TAPER = (np.arange(_FFT) < _FRAME).astype(np.float32)
_LEAST_COVERAGE = 0.75  # of the window; the rest is mirrored
_RESAMPLER_REACH = 16  # samples


def feature_rate(band: tuple[float, float]) -> float:
    """The published 100 Hz, or more if the band needs it. Frames keep their sizes in samples."""
    return max(_PUBLISHED_RATE, 2.5 * band[1])


def spectral_margins_s(band: tuple[float, float]) -> tuple[float, float]:
    """The seconds of data that the features need before and after the first onset."""
    rate = feature_rate(band)
    return (_LEAD + _RESAMPLER_REACH) / rate, (_WINDOW - _LEAD + _RESAMPLER_REACH) / rate


def spectral_features(windows: np.ndarray) -> np.ndarray:
    """Float32 (FRAMES, stations, BINS) from (stations, _WINDOW), whatever the gain or offset."""
    centred = windows - windows.mean(axis=1, keepdims=True)
    peaks = np.abs(centred).max(axis=1, keepdims=True)
    signals = np.zeros((len(windows), _PADDED_FRAMES * _HOP + _FFT), np.float32)
    signals[:, :_WINDOW] = centred / np.where(peaks > 0, peaks, 1)
    powers = np.empty((_FFT // 2 + 1, _PADDED_FRAMES), np.float32)
    features = np.empty((FRAMES, len(windows), BINS), np.float32)
    scratch = np.empty(len(powers) * POINT, np.float32)
    log_spectra(signals, _HOP, _TAPER, make_plan(_FFT // 2), scratch, powers, features)
    return features


def scene_features(scene: Scene, columns: Mapping[Station, int], count: int) -> np.ndarray:
    """The features of `count` fixed stations in the window that they share; 0 for absent ones."""
    rate, windows = feature_rate(scene.scales.band), np.zeros((count, _WINDOW))
    start_ns = scene.time_ns(-_LEAD / rate)
    for index, station in enumerate(scene.network.stations):
        if station in columns:
            windows[columns[station]] = _window(scene.main_channel(2 * index), start_ns, rate)
    return spectral_features(windows)


def signatures(features: np.ndarray) -> np.ndarray:
    """Unit vectors (..., FRAMES * stations) of the stations' loudness over time."""
    loudness = features.mean(axis=-1).reshape(*features.shape[:-3], -1)
    return loudness / np.maximum(np.linalg.norm(loudness, axis=-1, keepdims=True), 1e-6)


def _window(block: Block, start_ns: int, rate: float) -> np.ndarray:
    reach_ns = to_ns(_RESAMPLER_REACH / rate)
    part = block.cut(start_ns - reach_ns, start_ns + to_ns(_WINDOW / rate) + reach_ns)
    if len(part.samples) < _LEAST_COVERAGE * _WINDOW * part.sampling_rate / rate:
        return np.zeros(_WINDOW)
    samples = resample(part.samples - part.samples.mean(dtype=float), part.sampling_rate, rate)
    first = round((start_ns - part.start_ns) * rate / SECOND)
    if first < 0 or first + _WINDOW > len(samples):
        samples, first = np.pad(samples, _WINDOW, "reflect"), first + _WINDOW
    return samples[first : first + _WINDOW]


class SpectralLocator:
    """Serves a graph that gives km east and north. It knows nothing of depth."""

    def __init__(self, model: ModelFile, site: Site, columns: Mapping[Station, int]) -> None:
        manifest = model.manifest
        self.margins_s = spectral_margins_s(site.scales.band)
        self._method, self._columns = str(manifest["method"]), columns
        self._frame = LocalFrame(*map(float, manifest["centre"]))
        self._depth_km, self._error_km = float(manifest["depth_km"]), float(manifest["error_km"])
        self._least_likeness = float(manifest["least_likeness"])
        count = len(manifest["stations"])
        self._usual = model.arrays["usually_present"].astype(bool).reshape(count)
        self._signatures = model.arrays["signatures"].astype(np.float32).reshape(-1, FRAMES * count)
        self._graph = Graph(model.graphs["network"])
        self._graph(np.zeros((1, FRAMES, count, BINS), np.float32))  # a damaged one fails here

    def solve(self, scene: Scene) -> Solution | None:
        features = scene_features(scene, self._columns, len(self._usual))
        present = features.any(axis=(0, 2))
        if np.count_nonzero(present) < MIN_STATIONS:
            return None
        latitude, longitude = map(float, self._frame.to_degrees(*self._graph(features[None])[0][0]))
        east, north = scene.network.frame.to_km(latitude, longitude)
        likeness = (self._signatures @ signatures(features)).max()
        doubts = {
            "large_error": self._error_km > MAX_ERROR_APERTURES * scene.network.aperture_km,
            "missing_station": (self._usual & ~present).any(),
            "unfamiliar": likeness < self._least_likeness or not scene.detection.impulsive,
        }
        origin = Origin(
            scene.time_ns(origin_from_triggers(scene, np.array([east, north, self._depth_km]))),
            latitude,
            longitude,
            ellipse=Ellipse(self._error_km, self._error_km, 0.0),
            azimuthal_gap_deg=azimuthal_gap_deg(
                scene.network.positions[:, :2].tolist(), east, north
            ),
            n_stations=int(np.count_nonzero(present)),
            method=self._method,
            flags=tuple(flag for flag, raised in doubts.items() if raised),
        )
        return Solution(origin)
