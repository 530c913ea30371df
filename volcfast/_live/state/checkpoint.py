"""A live run's state as bytes: a line of JSON, then the raw arrays that it refers to.

Nothing in it is run. The store keeps a checksum beside it.
"""

import json

from volcfast._core.errors import InputError
from volcfast._live.state.current_format import CHECKPOINT, Checkpoint

_FORMAT_VERSION = 3


class NewerStateError(InputError):
    """A later release wrote it, so it is whole, and not this one's to replace."""


def encode(checkpoint: Checkpoint) -> bytes:
    arrays = bytearray()
    header = {"format_version": _FORMAT_VERSION, "state": CHECKPOINT.write(checkpoint, arrays)}
    return json.dumps(header, separators=(",", ":")).encode() + b"\n" + arrays


def decode(data: bytes) -> Checkpoint:
    """Of any format up to this release's."""
    line, _, arrays = data.partition(b"\n")
    try:
        header = json.loads(line)
        if (version := header["format_version"]) == 1:
            from volcfast._live.state.migration import read_format_1

            return decode(encode(read_format_1(header["state"], arrays)))
        if version == 2:
            from volcfast._live.state.migration import upgrade_format_2

            return CHECKPOINT.read(*upgrade_format_2(header["state"], arrays))
        if version == _FORMAT_VERSION:
            return CHECKPOINT.read(header["state"], arrays)
        if type(version) is not int or version < 1:
            raise ValueError(f"its format is {version!r:.40}")
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RuntimeError,
        StopIteration,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"the saved stream state is damaged: {error}") from error
    raise NewerStateError(f"the saved stream state has format {version}; upgrade volcfast")
