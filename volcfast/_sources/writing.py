"""Writing blocks as miniSEED."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from pymseed import DataEncoding, MS3TraceList, PymseedError, nslc2sourceid

from volcfast._core.atomic import replacing
from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._sources.traces import working_dtype

_VERSION2_CODE_LENGTHS = (2, 5, 2, 3)
_STEIM2_RANGE = 2**29
_OTHER_FORMATS = (".sac", ".gse", ".gse2", ".segy", ".sgy", ".wav", ".npy", ".csv")


def write_waveforms(
    path: str | os.PathLike[str], blocks: Iterable[Block], *, record_length: int = 4096
) -> None:
    """Replace `path` with miniSEED, sample for sample. `blocks` may be a long generator.

    Counts are compressed with Steim-2. The format is version 2, which ObsPy reads, unless a
    channel's codes fit only in version 3.
    """
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: waveforms are written as miniSEED; name the file .mseed")
    with replacing(path) as scratch, scratch.open("wb") as file:
        for block in blocks:
            file.writelines(encode_records(block, record_length=record_length))


def encode_records(block: Block, *, record_length: int = 4096) -> Iterator[bytes]:
    """A block's miniSEED records."""
    if len(block.samples) == 0:
        return
    samples, sample_type, encoding = _storable(block.samples)
    codes = block.channel.split(".")
    try:
        lengths = zip(codes, _VERSION2_CODE_LENGTHS, strict=True)
        fits = all(len(code) <= longest for code, longest in lengths) and len(codes[-1]) == 3
        version = 2 if fits else 3
        traces = MS3TraceList()
        identifier, rate = nslc2sourceid(*codes), float(block.sampling_rate)
        traces.add_data(identifier, samples, sample_type, rate, starttime=int(block.start_ns))
        yield from traces.generate(
            max_record_length=record_length, encoding=encoding, format_version=version
        )
    except (PymseedError, ValueError) as error:
        raise InputError(f"{block.channel} cannot be written as miniSEED: {error}") from error


def _storable(samples: np.ndarray) -> tuple[np.ndarray, str, DataEncoding]:
    samples = np.ascontiguousarray(samples, working_dtype(samples.dtype))
    if samples.dtype == np.float32:
        return samples, "f", DataEncoding.FLOAT32
    if samples.dtype == np.float64:
        return samples, "d", DataEncoding.FLOAT64
    compressible = max(int(samples.max()), 0) - min(int(samples.min()), 0) < _STEIM2_RANGE
    return samples, "i", DataEncoding.STEIM2 if compressible else DataEncoding.INT32
