"""A text file's characters, however it was saved."""

import codecs
import logging
import os
import re
from pathlib import Path

from volcfast._core.errors import InputError

HEAD_BYTES = 1 << 14  # enough of a file's start to tell its kind

_LARGEST_TABLE, _LARGEST_XML, _CHUNK_BYTES = 128 << 20, 512 << 20, 1 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as "surrogateescape" decodes one
COMPRESSED = (
    b"\x1f\x8b",
    *(b"BZh%d" % level for level in range(1, 10)),
    b"\xfd7zXZ",
    b"\x28\xb5\x2f\xfd",
)
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_log = logging.getLogger(__name__)


class OtherKindError(InputError):
    """The file lacks the columns, or the root element, of the kind that was asked for."""


def read_text(path: str | os.PathLike[str], largest_bytes: int | None = None) -> str:
    """A file's decoded text."""
    return decode_text(read_limited(path, largest_bytes), path)


def read_limited(path: str | os.PathLike[str], largest_bytes: int | None = None) -> bytes:
    """The bytes of a file or a pipe, unless they exceed a limit: by default that of their kind."""
    try:
        with Path(path).open("rb") as file:
            chunks = [file.read(HEAD_BYTES)]
            is_markup = chunks[0].lstrip(b"\0\t\n\r \xef\xbb\xbf\xfe\xff").startswith(b"<")
            limit = largest_bytes or (_LARGEST_XML if is_markup else _LARGEST_TABLE)
            size, stated = len(chunks[0]), os.fstat(file.fileno()).st_size
            while max(size, stated) <= limit and chunks[-1]:
                chunks.append(file.read(_CHUNK_BYTES))
                size += len(chunks[-1])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if max(size, stated) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB for such a file")
    return b"".join(chunks)


def decode_text(raw: bytes, path: str | os.PathLike[str]) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a Windows code page. Lines end in a line feed."""
    if raw.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{path}: this is a workbook or an archive; save the table as CSV")
    if raw.startswith(COMPRESSED):
        raise InputError(f"{path}: it is compressed; unpack it first")
    try:
        text = _decode(raw, path).rstrip("\x00\x1a")  # DOS tools end a file with Ctrl-Z
        text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")
    except MemoryError:  # one wide character makes every other take four bytes
        raise InputError(f"{path}: too large for the memory that is free") from None
    except (UnicodeError, LookupError):
        text = None
    if text is None or "\x00" in text:
        raise InputError(f"{path}: not a text file in a known encoding; save it as UTF-8")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def _decode(raw: bytes, path: str | os.PathLike[str]) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:400]
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII character.
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED_ENCODING.match(head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return raw.decode(declared[1].decode())
    # What holds a zero is about to be refused as binary, and needs no warning first.
    return _western(raw) if b"\x00" in raw else _decode_legacy(raw, path)


def _decode_legacy(raw: bytes, path: str | os.PathLike[str]) -> str:
    """Windows-1252: all of it, or just the stray bytes of what is mostly, or marked as, UTF-8."""
    text = raw.decode("utf-8", errors="surrogateescape")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if 2 * len(_STRAY_BYTE.findall(text)) > beyond_ascii and not raw.startswith(codecs.BOM_UTF8):
        _log.warning("%s is not UTF-8; reading it as Windows-1252 (Western European)", path)
        return _western(raw)
    _log.warning("%s has bytes that are not UTF-8; reading those as Windows-1252", path)
    return _STRAY_BYTE.sub(lambda byte: _western(byte[0].encode(errors="surrogateescape")), text)


def _western(raw: bytes) -> str:
    return raw.decode("cp1252", errors="replace")
