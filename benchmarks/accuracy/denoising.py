"""Output SNR of every denoiser: python -m benchmarks.accuracy.denoising

The four largest catalogued St. Helens events on four stations, 60 s from 10 s before the origin,
are mixed to -3.5 dB with white noise, and with the quietest minutes of a far station. No method is
shown the noise alone.
"""

import csv
from functools import partial

import noisereduce
import numpy as np

import volcfast
from benchmarks.recordings import DATA
from volcfast._core.time import MINUTE, SECOND
from volcfast._denoise.methods import METHODS
from volcfast._sources.waveforms import Waveforms
from volcfast._tables.printing import format_table
from volcfast._tables.values import parse_time

RATE, LENGTH, INPUT_SNR_DB = 100, 6000, -3.5


def clean_and_noises():
    waveforms = Waveforms(DATA / "sthelens" / "waveforms")

    def minute(station, start_ns):
        blocks = waveforms.read(start_ns, start_ns + MINUTE, [f"UW.{station}..EHZ"])
        samples = np.concatenate([block.samples for block in blocks])
        return samples - samples.mean()

    with (DATA / "sthelens" / "catalog.csv").open() as file:
        largest = sorted(csv.DictReader(file), key=lambda row: -float(row["magnitude"]))[:4]
    starts = [parse_time(row["time"]) - 10 * SECOND for row in largest]
    clean = np.array([minute(s, start) for start in starts for s in ("SEP", "YEL", "EDM", "HSR")])
    minutes = [minute("JUN", waveforms.start_ns + k * MINUTE) for k in range(60)]
    quiet = np.array(sorted((m for m in minutes if len(m) == LENGTH), key=np.std)[: len(clean)])
    white = np.random.default_rng(0).standard_normal(clean.shape)
    level = clean.std(axis=1, keepdims=True) * 10 ** (-INPUT_SNR_DB / 20)
    return clean, [noise * level / noise.std(axis=1, keepdims=True) for noise in (white, quiet)]


def with_noisereduce(x, **options):
    # Its default smoothing is set in Hz and ms for audio, and is refused at this rate.
    options = {"freq_mask_smooth_hz": None, "time_mask_smooth_ms": None} | options
    options |= {"stationary": True, "n_fft": 256, "padding": 512}
    return np.array([noisereduce.reduce_noise(row, RATE, **options) for row in x])


def scores():
    """Mean output SNR in dB by method: [white noise, real noise]."""
    clean, noises = clean_and_noises()
    methods = {
        "none": lambda x: x,
        "noisereduce": with_noisereduce,
        "noisereduce, mask smoothed over 1 Hz and 1.3 s": partial(
            with_noisereduce, freq_mask_smooth_hz=1, time_mask_smooth_ms=1300
        ),
        **{name: partial(volcfast.denoise, sampling_rate=RATE, method=name) for name in METHODS},
    }

    def snr_db(output):
        return np.mean(10 * np.log10((clean**2).sum(1) / ((output - clean) ** 2).sum(1)))

    return {name: [snr_db(run(clean + n)) for n in noises] for name, run in methods.items()}


if __name__ == "__main__":
    rows = [(name, *(f"{value:.2f}" for value in pair)) for name, pair in scores().items()]
    print(format_table(("Method", "White noise, dB", "Real noise, dB"), rows))
