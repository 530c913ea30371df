"""SAC, SEISAN, GSE2 and the other formats that ObsPy reads."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path

import numpy as np

from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._sources.pieces import CHANGED, Piece, Request, Source, is_waveform
from volcfast._sources.problems import Problems
from volcfast._sources.traces import as_block, copy_samples, working_dtype

_CACHE_BYTES = 256 << 20
_LARGEST_BYTES = 512 << 20  # ObsPy holds a file several times over, even to tell its format
_SAC_HEADER_BYTES = 632

# ObsPy's C readers and Python's warning filters are both shared between threads.
_obspy_lock = threading.Lock()


class OtherFormats:
    """Indexes files through ObsPy, which reads each whole, and keeps the latest in memory."""

    def __init__(self) -> None:
        self._recent: dict[Path, list[Block]] = {}
        self._recent_bytes = 0

    def index(self, path: Path, problems: Problems) -> Iterator[Piece]:
        """The waveform in a file. Raises InputError if it cannot be read."""
        if path.stat().st_size > _LARGEST_BYTES:
            limit = f"other formats have a limit of {_LARGEST_BYTES >> 20} MiB a file"
            raise InputError(f"not miniSEED, and {limit}")
        with _obspy_lock:
            file_format = _detect_format(path)
        blocks = self.load(path, file_format)
        source: Source = _WholeFile(str(path), file_format, self)
        if file_format == "SAC":
            source = _SacFile(str(path), blocks[0].samples.dtype)
            self._forget(path)
        for key, block in enumerate(blocks):
            channel, rate, samples = block.channel, block.sampling_rate, block.samples
            dtype = working_dtype(samples.dtype)
            piece = Piece(channel, block.start_ns, rate, len(samples), dtype, source, key)
            if len(samples) and is_waveform(piece, problems):
                yield piece

    def load(self, path: Path, file_format: str) -> list[Block]:
        with _obspy_lock:
            blocks = self._forget(path) or _read(path, file_format)
            while self._recent_bytes > _CACHE_BYTES:
                self._forget(next(iter(self._recent)))
            self._recent[path] = blocks
            self._recent_bytes += sum(block.samples.nbytes for block in blocks)
            return blocks

    def _forget(self, path: Path) -> list[Block]:
        blocks = self._recent.pop(path, [])
        self._recent_bytes -= sum(block.samples.nbytes for block in blocks)
        return blocks


@dataclass(frozen=True, eq=False)
class _WholeFile:
    name: str
    file_format: str
    files: OtherFormats

    def fill(self, requests: Sequence[Request], problems: Problems) -> None:
        blocks = self.files.load(Path(self.name), self.file_format)
        for request in requests:
            piece = request.piece
            if piece.key >= len(blocks) or len(blocks[piece.key].samples) < piece.length:
                raise InputError(CHANGED)
            copy_samples(blocks[piece.key].samples, request)


@dataclass(frozen=True, eq=False)
class _SacFile:
    """Plain floats after a header, so that a window needs no more than its own bytes."""

    name: str
    stored: np.dtype

    def fill(self, requests: Sequence[Request], problems: Problems) -> None:
        for _, skip, out in requests:
            offset = _SAC_HEADER_BYTES + skip * self.stored.itemsize
            samples = np.fromfile(self.name, self.stored, len(out), offset=offset)
            if len(samples) < len(out):
                raise InputError(CHANGED)
            out[:] = samples


@cache
def _plugins() -> dict[str, EntryPoints]:
    """ObsPy's readers, in its own order.

    They are called directly, because `obspy.read` would also try unpickling the file, and takes
    a name as a pattern or a URL.
    """
    try:
        from obspy.core.util.base import ENTRY_POINTS
    except ImportError:
        raise InputError(
            "not miniSEED, and other formats need ObsPy: install volcfast's `obspy` extra"
        ) from None
    installed = entry_points()
    names = (name for name in ENTRY_POINTS["waveform"] if name not in ("MSEED", "PICKLE"))
    return {name: installed.select(group=f"obspy.plugin.waveform.{name}") for name in names}


def _detect_format(path: Path) -> str:
    for name, plugin in _plugins().items():
        # A detector may raise anything at a file of another format.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if plugin["isFormat"].load()(str(path)):
                return name
    raise InputError("not in a known waveform format")


def _read(path: Path, file_format: str) -> list[Block]:
    try:
        with warnings.catch_warnings(action="ignore"):
            stream = _plugins()[file_format]["readFormat"].load()(str(path))
        return [as_block(trace) for trace in stream]
    except Exception as error:  # ObsPy's readers have no common exception
        reason = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"broken {file_format} ({reason})") from error
