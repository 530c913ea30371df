"""The model file: a zip of `manifest.json`, standard `.onnx` graphs and `.npy` arrays.

Nothing in it is pickled, and nothing in it is ever unpacked to disk.
"""

import hashlib
import io
import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from volcfast._core.atomic import replacing
from volcfast._core.errors import InputError
from volcfast._core.version import __version__

_FORMAT_VERSION = 1
_MAX_UNPACKED_BYTES = 512 * 2**20
_MAX_MEMBERS = 256
_MAX_NESTING = 32
_MANIFEST = "manifest.json"
_MAX_MANIFEST_BYTES = 16 * 2**20
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,  # from an array's header, as is SyntaxError
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)

_Kind = Literal["classifier", "locator"]


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A model's contents. Graphs and arrays are named without their suffixes."""

    manifest: dict[str, Any]
    graphs: dict[str, bytes] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


def write_model(path: str | os.PathLike[str], kind: _Kind, model: ModelFile) -> None:
    """Write a model atomically. Equal contents give equal bytes."""
    header = {"format_version": _FORMAT_VERSION, "kind": kind, "volcfast": __version__}
    manifest = json.dumps({**model.manifest, **header}, indent=1, allow_nan=False, sort_keys=True)
    members = {_MANIFEST: manifest.encode()}
    members |= {f"{name}.onnx": graph for name, graph in model.graphs.items()}
    members |= {f"{name}.npy": _array_bytes(array) for name, array in model.arrays.items()}
    _check_sizes(path, [len(content) for content in members.values()])
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as bundle:
        for name, content in members.items():
            bundle.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def read_model(path: str | os.PathLike[str], kind: _Kind | None = None) -> ModelFile:
    """Read a model of the given kind, or of any, or raise InputError."""
    with blaming_model(path), Path(path).open("rb") as file:
        _check_sizes(path, [os.fstat(file.fileno()).st_size])
        with zipfile.ZipFile(file) as bundle:
            return _read_bundle(bundle, path, kind)


def file_identity(path: Path) -> str:
    """The name by which a store knows a file that its settings name: a hash of its contents.

    A model may state an `identity` instead, so that stores carry on when its file is rewritten.
    """
    if zipfile.is_zipfile(path):
        with blaming_model(path), zipfile.ZipFile(path) as bundle:
            if stated := _read_manifest(bundle).get("identity"):
                return str(stated)
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _read_manifest(bundle: zipfile.ZipFile) -> dict[str, Any]:
    if bundle.getinfo(_MANIFEST).file_size > _MAX_MANIFEST_BYTES:
        raise ValueError(f"its manifest is larger than {_MAX_MANIFEST_BYTES >> 20} MiB")
    manifest = json.loads(_unpack(bundle, _MANIFEST), parse_constant=_refuse_constant)
    _check_nesting(manifest, _MAX_NESTING)
    return manifest


def _read_bundle(
    bundle: zipfile.ZipFile, path: str | os.PathLike[str], kind: _Kind | None
) -> ModelFile:
    _check_sizes(path, [member.file_size for member in bundle.infolist()])
    model = ModelFile(_read_manifest(bundle))
    _check_header(path, model.manifest, kind)
    for member in bundle.namelist():
        name, _, suffix = member.rpartition(".")
        if suffix == "onnx":
            model.graphs[name] = _unpack(bundle, member)
        elif suffix == "npy":
            model.arrays[name] = _parse_array(_unpack(bundle, member))
    return model


def _unpack(bundle: zipfile.ZipFile, name: str) -> bytes:
    """No more than a member's stated size is ever inflated, which only these methods allow."""
    member = bundle.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name!r} is compressed in an unusual way")
    with bundle.open(member) as stream:
        return stream.read(member.file_size + 1)  # reaching the end checks its CRC


def _refuse_constant(name: str) -> None:
    raise ValueError(f"its manifest holds {name}")


def _check_nesting(value: Any, levels: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise ValueError(f"its manifest has more than {_MAX_NESTING} levels")
        for item in value.values() if isinstance(value, dict) else value:
            _check_nesting(item, levels - 1)


@contextmanager
def blaming_model(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to make sense of a model's contents into one line that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot read the model: {error.strerror or error}") from error
    except _DAMAGE as error:
        if isinstance(error, InputError) and str(error).startswith(str(path)):
            raise
        cause = f"missing {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path} is damaged, or is not a volcfast model: {cause}") from error


def _check_sizes(path: str | os.PathLike[str], sizes: list[int]) -> None:
    if len(sizes) > _MAX_MEMBERS or sum(sizes) > _MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: the model has {len(sizes)} parts and {sum(sizes) >> 20} MiB unpacked; "
            f"the limits are {_MAX_MEMBERS} and {_MAX_UNPACKED_BYTES >> 20} MiB"
        )


def _check_header(
    path: str | os.PathLike[str], manifest: dict[str, Any], kind: _Kind | None
) -> None:
    if manifest["format_version"] > _FORMAT_VERSION:
        raise InputError(
            f"{path} has model format {manifest['format_version']}, and this volcfast reads "
            f"up to {_FORMAT_VERSION}: upgrade volcfast"
        )
    if kind not in (manifest["kind"], None):
        raise InputError(f"{path} holds a {manifest['kind']}, not a {kind}")


def _array_bytes(array: np.ndarray) -> bytes:
    stream = io.BytesIO()
    np.lib.format.write_array(stream, np.asarray(array, order="C"), (1, 0), allow_pickle=False)
    return stream.getvalue()


def _parse_array(content: bytes) -> np.ndarray:
    """Unlike `numpy.load`, this allocates what the member holds, not what its header claims."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, column_major, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biufc":
        raise ValueError(f"an array holds {dtype}, not numbers")
    values = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if column_major else "C").copy()
