"""Decoding miniSEED files and nothing more. Each gives the files' numbers of samples."""

from pymseed import MS3TraceList

from volcfast._sources.waveforms import Waveforms


def with_pymseed(paths):
    return [MS3TraceList.from_file(str(path), unpack_data=True)[0][0].numsamples for path in paths]


def with_volcfast(paths):
    return [len(Waveforms(path).read()[0].samples) for path in paths]


DECODERS = {"pymseed": with_pymseed, "our own": with_volcfast}
