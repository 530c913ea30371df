"""Finding waveform files, and sending each to the reader of its format."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from volcfast._core.errors import InputError
from volcfast._sources.miniseed import index_miniseed, is_miniseed
from volcfast._sources.other_formats import OtherFormats
from volcfast._sources.pieces import Piece
from volcfast._sources.problems import Problems
from volcfast._tables.foreign import recognise
from volcfast._tables.text import COMPRESSED, HEAD_BYTES

_DEEPEST = 64
_TEXT_WAVEFORM = re.compile(rb"^(TIMESERIES |WID[12] |DELTA: )", re.MULTILINE)
_DOCUMENT = re.compile(
    r"(readme|licen[cs]e|copying|notes|makefile|(md5|sha\d*)sums|resp\.|sac_?pz).*"
    r"|.*\.(csv|tsv|txt|md|rst|log|(station)?xml|qml|quakeml|(geo)?json|toml|ya?ml|ini|cfg"
    r"|html?|pdf|docx?|xlsx?|ods|png|jpe?g|svg|km[lz]|py|ipynb|sh|m|vfm|npy|npz"
    r"|(db|sqlite)(-wal|-shm)?|md5|dataless|pz|resp)",
    re.IGNORECASE,
)


def read_head(path: Path) -> bytes:
    """Enough of a file's start to tell its kind."""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def is_document(path: Path, head: bytes) -> bool:
    """Whether this is a table, a note or the like, which may lie among waveforms."""
    if is_miniseed(head) or not (_DOCUMENT.fullmatch(path.name) or recognise(head)):
        return False
    return not _TEXT_WAVEFORM.search(head)


class Files:
    """Indexes files and folders, each file once however often it is named."""

    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._other_formats = OtherFormats()
        self._seen: set[Path] = set()

    def index(self, path: Path, *, depth: int = 0) -> Iterator[Piece]:
        """The waveform in a file, or under a folder. What cannot be read becomes a problem."""
        try:
            if (real := Path(os.path.realpath(path))) in self._seen:
                return
            self._seen.add(real)
            if depth > _DEEPEST:
                raise InputError(f"it lies below the limit of {_DEEPEST} nested folders")
            if path.is_dir():
                for child in sorted(path.iterdir()):
                    if not child.name.startswith("."):
                        yield from self.index(child, depth=depth + 1)
            elif path.exists() and not path.is_file():
                raise InputError("not a regular file")
            else:
                yield from self._index_file(path, named=not depth)
        except (OSError, InputError) as error:
            self._problems.unreadable(path, error)

    def _index_file(self, path: Path, *, named: bool) -> Iterator[Piece]:
        head = read_head(path)
        if not named and is_document(path, head):
            self._problems.skip(path, "not a waveform file")
            return
        if is_miniseed(head):
            pieces = list(index_miniseed(path, self._problems))
        elif not head:
            raise InputError("the file is empty")
        elif head.startswith((*COMPRESSED, b"PK\x03\x04")):
            raise InputError("it is compressed; unpack it first")
        elif (known := recognise(head)) and not _TEXT_WAVEFORM.search(head):
            raise InputError(f"it is {known.name}, not waveforms")
        else:
            pieces = list(self._other_formats.index(path, self._problems))
        if not pieces and not self._problems.has_any(path):
            self._problems.skip(path, "it holds no waveform samples")
        yield from pieces
