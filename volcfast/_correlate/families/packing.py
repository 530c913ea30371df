"""Templates and families as bytes, for a store.

The bytes are a mark, a format version, a checksum of the rest, the length of a JSON header, the
header, and the samples. Of an event, only its id, onset, origin time and hypocentre are kept.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._core.event import Event, Origin
from volcfast._correlate.families.stacking import samples_of
from volcfast._correlate.families.tracker import Family
from volcfast._correlate.templates import Template

FORMAT_VERSION = 1
_MARKS = {"template": b"VFT", "family": b"VFF"}
_PREFIX, _LENGTH = struct.Struct("<3sBI"), struct.Struct("<I")
_LEVELS = 127


def pack_template(template: Template) -> bytes:
    """One byte a sample, which holds its square root, so that noise survives beside a peak."""
    samples = samples_of(template).astype(np.float64)
    peaks = np.abs(samples).max(axis=1, keepdims=True)
    codes = np.rint(_LEVELS * np.sign(samples) * np.sqrt(np.abs(samples) / (peaks + (peaks == 0))))
    header = _described(template) | {"peaks": peaks.ravel().tolist()}
    return _sealed("template", header, codes.astype(np.int8))


def unpack_template(packed: bytes) -> Template:
    with _opened("template", packed) as (header, body):
        peaks = np.array(header["peaks"], np.float64)[:, None]
        roots = np.frombuffer(body, np.int8).reshape(len(peaks), -1) / _LEVELS
        return _template(header, roots * np.abs(roots) * peaks)


def pack_family(family: Family) -> bytes:
    """Without loss, since the stack goes on being added to."""
    header = _described(family.stack) | {
        "count": family.count,
        "trace_counts": family.trace_counts,
        "number": family.number,
        "turn": family.turn,
    }
    return _sealed("family", header, samples_of(family.stack).astype("<f4"))


def unpack_family(packed: bytes) -> Family:
    with _opened("family", packed) as (header, body):
        counts = tuple(header["trace_counts"])
        return Family(
            header["count"],
            _template(header, np.frombuffer(body, "<f4").reshape(len(counts), -1)),
            counts,
            header["number"],
            header["turn"],
        )


def _described(template: Template) -> dict[str, Any]:
    event, at = template.event, template.event.origin
    return {
        "event_id": event.event_id,
        "onset_ns": int(event.onset_ns),
        "origin": at and (int(at.time_ns), at.latitude, at.longitude, at.depth_km),
        "band": template.band,
        "rate": template.traces[0].sampling_rate,
        "starts_ns": {t.channel: int(t.start_ns - event.onset_ns) for t in template.traces},
        "weights": template.weights,
    }


def _template(header: dict[str, Any], samples: np.ndarray) -> Template:
    onset_ns, origin, weights = header["onset_ns"], header["origin"], header["weights"]
    rows = zip(header["starts_ns"].items(), samples.astype(np.float32), strict=True)
    return Template(
        Event(header["event_id"], onset_ns, origin=origin and Origin(*origin)),
        tuple(header["band"]),
        tuple(Block(channel, onset_ns + ns, header["rate"], row) for (channel, ns), row in rows),
        weights and tuple(weights),
    )


def _sealed(kind: str, header: dict[str, Any], samples: np.ndarray) -> bytes:
    text = json.dumps(header, separators=(",", ":"), default=float).encode()
    rest = _LENGTH.pack(len(text)) + text + samples.tobytes()
    return _PREFIX.pack(_MARKS[kind], FORMAT_VERSION, zlib.crc32(rest)) + rest


@contextmanager
def _opened(kind: str, packed: bytes) -> Iterator[tuple[dict[str, Any], bytes]]:
    """The header and the samples. Whatever fails in reading them is put down to damage."""
    damaged = InputError(f"a stored {kind} is damaged")
    if len(packed) < _PREFIX.size + _LENGTH.size or packed[:3] != _MARKS[kind]:
        raise damaged
    (_, version, checksum), rest = _PREFIX.unpack_from(packed), packed[_PREFIX.size :]
    if version != FORMAT_VERSION:
        raise InputError(
            f"a stored {kind} has format {version}, and this release reads {FORMAT_VERSION}"
        )
    if zlib.crc32(rest) != checksum:
        raise damaged
    end = _LENGTH.size + _LENGTH.unpack_from(rest)[0]
    try:
        yield json.loads(rest[_LENGTH.size : end]), rest[end:]
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise damaged from error
