"""The minutes' spectra as pictures."""

from typing import Any

import numpy as np

from volcfast._report.activity import Activity
from volcfast._report.packing import to_ms

_TOP_LEVEL = 63  # of assets/heat.js, where 0 is no data
_PERCENTILES = 2, 99.9  # of a channel's values, which span the colours
_LEAST_RANGE_DB = 30  # or plain noise would look dramatic


def spectrogram_levels(activity: Activity) -> dict[str, Any]:
    """For each channel that has spectra, levels (bands, bins) with the highest band first."""
    pictures = []
    for channel, powers in zip(activity.channels, activity.spectra, strict=True):
        with np.errstate(all="ignore"):
            decibels = 10 * np.log10(powers.T[::-1])
        if (known := np.isfinite(decibels)).any():
            low, high = np.percentile(decibels[known], _PERCENTILES)
            range_db = max(float(high - low), _LEAST_RANGE_DB)
            levels = 1 + np.clip((decibels - low) / range_db, 0, 1) * (_TOP_LEVEL - 1)
            picture = np.where(known, levels.round(), 0).astype(np.uint8, order="C")
            pictures.append({"channel": channel, "levels": picture, "range_db": range_db})
    return {
        "start_ms": to_ms(activity.spectra_start_ns),
        "bin_ms": to_ms(activity.spectra_bin_ns),
        "pictures": pictures,
    }
