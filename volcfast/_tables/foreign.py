"""Other programs' files: naming their format, and turning them into QuakeML or StationXML."""

import codecs
import io
import logging
import os
import re
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple

from volcfast._core.errors import InputError
from volcfast._tables.markup import check_markup, is_xml
from volcfast._tables.text import HEAD_BYTES, OtherKindError, decode_text, read_limited

Kind = Literal["events", "stations", "table"]

_LARGEST_BYTES = 64 << 20  # ObsPy's objects take many times the room of their text
_WANTED = {"events": "a catalogue", "stations": "a station list", "table": "a table"}
_RANDOM_NAME = re.compile(r"[\da-f]{8}(-[\da-f]{4}){4}")  # new with every reading
_ROOT = rb"\s*(<[?!][^>]*>\s*)*<(\w+:)?"  # up to the name of an XML document's root

_log = logging.getLogger(__name__)


class Format(NamedTuple):
    """How a file starts, what it may hold, and ObsPy's name for it if ObsPy reads it."""

    name: str
    start: bytes
    holds: tuple[Kind, ...] = ()
    reader: str = ""


_EVENTS: tuple[Kind, ...] = ("events",)
_STATIONS: tuple[Kind, ...] = ("stations",)
_FORMATS = (
    Format("SeisComP XML", _ROOT + rb"seiscomp\b", _EVENTS + _STATIONS, "SCML"),
    Format("ArcLink XML", _ROOT + rb"inventory\b", _STATIONS, "INVENTORYXML"),
    Format("XML-SEED", _ROOT + rb"xseed\b", _STATIONS, "XSEED"),
    Format("a SEED volume", rb"\d{6}V[ *]0", _STATIONS, "SEED"),
    Format(
        "a Nordic file",
        rb"(\s*\n)? \d{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.{59}[1 ]\s*\n",
        _EVENTS,
        "NORDIC",
    ),
    Format("a NonLinLoc hypocentre file", rb'\s*NLLOC "', _EVENTS, "NLLOC_HYP"),
    Format("a hypoDD phase file", rb"# +\d{4}( +[-\d.nan]+){13}\s*\n", _EVENTS, "HYPODDPHA"),
    Format("a ZMAP catalogue", rb"([-\d.]+\t){2}\d{4}[\d.]*(\t[-\d.Na]+){7}", _EVENTS, "ZMAP"),
    Format("an IMS bulletin", rb"(.*\n){0,9}DATA_TYPE BULLETIN IMS", _EVENTS, "IMS10BULLETIN"),
    Format("a GSE2 bulletin", rb"BEGIN GSE2.*\n(.*\n){0,9}DATA_TYPE BULLETIN", _EVENTS, "GSE2"),
    Format("a CMTSOLUTION file", rb".*\nevent name:", _EVENTS, "CMTSOLUTION"),
    Format("an NDK file", rb".*\n.* CMT: .*\nCENTROID:", _EVENTS, "NDK"),
    Format("a NonLinLoc phase file", rb"(.*\n){0,9}.{0,60} \d{8} +\d{4} +[\d.]+ +GAU ", _EVENTS),
    Format("a NonLinLoc control file", rb"(.*\n){0,500}(GT|LOC)SRCE +\S+ +(LATLON|XYZ)", _STATIONS),
    Format(
        "a HYPO71 or SEISAN station file",
        rb"(.*\n){0,200}.{6}[ \d]{3}\d\.\d\d[NS][ \d]{4}\d\.\d\d[EW]",
        _STATIONS,
    ),
    Format("a RESP file", rb"(#.*\n| *\r?\n){0,50}B050F03 "),
    Format("miniSEED", rb"[\d \0]{6}[DRQM][ \0].{12}(\x07|.\x07)|MS\x03"),
)


def recognise(head: bytes) -> Format | None:
    """The format that a file's first bytes show, if it is one of these."""
    head = head.removeprefix(codecs.BOM_UTF8)[:HEAD_BYTES]
    return next((each for each in _FORMATS if re.match(each.start, head)), None)


def read_document(path: str | os.PathLike[str], wanted: Kind) -> str:
    """A file's text. Another program's events come as QuakeML, and its stations as StationXML."""
    raw = read_limited(path)
    if (found := recognise(raw[:HEAD_BYTES])) is None:
        return decode_text(raw, path)
    if wanted not in found.holds:
        raise OtherKindError(f"{path}: this is {found.name}, not {_WANTED[wanted]}")
    other = f"give a table or {'QuakeML' if wanted == 'events' else 'StationXML'}"
    if not found.reader:
        raise InputError(f"{path}: this is {found.name}, which is not read; {other}")
    if len(raw) > _LARGEST_BYTES:
        raise InputError(f"{path}: {found.name} has a limit of {_LARGEST_BYTES >> 20} MiB; {other}")
    if found.start.startswith(_ROOT) and is_xml(text := decode_text(raw, path)):
        check_markup(text, path)
    try:
        import obspy  # noqa: F401
    except ImportError:
        needs = f"which needs ObsPy: install volcfast's `obspy` extra, or {other}"
        raise InputError(f"{path}: this is {found.name}, {needs}") from None
    return _converted(raw, path, found, wanted)


def _converted(raw: bytes, path: str | os.PathLike[str], found: Format, wanted: Kind) -> str:
    from obspy import read_events, read_inventory

    converted = io.BytesIO()
    # ObsPy gets a copy, because it would take the file's own name for a pattern or a URL.
    with TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", UserWarning)
        copy = Path(folder, "document")
        copy.write_bytes(raw.removeprefix(codecs.BOM_UTF8))
        try:
            if wanted == "events":
                contents, options = read_events(copy, found.reader), {"format": "QUAKEML"}
                for number, event in enumerate(contents, 1):
                    if _RANDOM_NAME.search(event.resource_id.id):
                        event.resource_id = f"smi:local/{number}"
            else:
                contents = read_inventory(copy, found.reader)
                options = {"format": "STATIONXML", "level": "channel"}
            contents.write(converted, **options)
        except Exception as error:  # ObsPy's readers have no common exception
            cause = _one_line(error) or type(error).__name__
            raise OtherKindError(
                f"{path}: no {wanted} can be read from {found.name} ({cause})"
            ) from error
    if not len(contents):
        raise OtherKindError(f"{path}: this is {found.name} with no {wanted}")
    if doubts:
        others = f" (and {len(doubts) - 1} more)" if doubts[1:] else ""
        _log.warning("%s: ObsPy says: %s%s", path, _one_line(doubts[0].message), others)
    return converted.getvalue().decode()


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:200]
