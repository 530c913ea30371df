"""The public Llaima set: one HDF5 file per class, of shape (events, samples, 1) at 100 Hz."""

from pathlib import Path

import numpy as np

from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._core.labelled import LabelledTraces

CLASSES = ("LP", "TR", "VT", "TC")

_SAMPLING_RATE = 100.0
_CHANNEL = ".LAV..Z"
_MOST_SAMPLES = 2**28


def llaima_files(folder: Path) -> list[Path]:
    """Those of lp.hdf5, tr.hdf5, vt.hdf5 and tc.hdf5 that the folder has, in any letter case."""
    names = {f"{label}.HDF5" for label in CLASSES}
    return sorted(path for path in folder.iterdir() if path.name.upper() in names)


def read_llaima(path: Path) -> list[LabelledTraces]:
    """One class's events. The files have no times, so every trace starts at zero."""
    try:
        import h5py
    except ImportError as error:
        raise InputError(f"{path}: reading HDF5 needs volcfast's `train` extra") from error
    label = path.stem.upper()
    try:
        with h5py.File(path, "r") as file:
            dataset = file.get(label)
            if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
                raise InputError(f"{path} has no numeric dataset /{label}")
            if dataset.ndim < 2 or dataset.shape[2:] not in ((), (1,)) or not dataset.size:
                raise InputError(f"{path}: /{label} is {dataset.shape}, not (events, samples, 1)")
            if dataset.size > _MOST_SAMPLES:
                raise InputError(f"{path}: /{label} has over {_MOST_SAMPLES} samples")
            rows = dataset[()].reshape(dataset.shape[:2])
    except OSError as error:
        raise InputError(f"{path} cannot be read as HDF5: {error}") from error
    return [
        LabelledTraces(label, (Block(_CHANNEL, 0, _SAMPLING_RATE, _unpadded(row)),), f"{path}[{i}]")
        for i, row in enumerate(rows)
    ]


def _unpadded(row: np.ndarray) -> np.ndarray:
    """Drop constant ends: padding that was scaled into [1, 2] no longer looks like zeros."""
    changes = np.flatnonzero(np.diff(row))
    return row[changes[0] : changes[-1] + 2] if len(changes) else row
