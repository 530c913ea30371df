import io
import json
import zipfile

import numpy as np
import pytest

from volcfast import InputError
from volcfast._core import model_file as _model_file
from volcfast._core.model_file import ModelFile, file_identity, read_model, write_model

HEADER = json.dumps({"format_version": 1, "kind": "locator"})


@pytest.fixture
def path(tmp_path):
    arrays = {"table": np.arange(6.0).reshape(2, 3).T, "scalar": np.array(3)}
    write_model(tmp_path / "m.vfm", "locator", ModelFile({"rate": 50}, {"net": b"graph"}, arrays))
    return tmp_path / "m.vfm"


def rewrite(path, members):
    with zipfile.ZipFile(path, "w") as bundle:
        for name, content in members.items():
            bundle.writestr(name, content)


def test_round_trip_gives_the_same_bytes(path):
    model, written = read_model(path, "locator"), path.read_bytes()
    assert (model.manifest["rate"], model.graphs) == (50, {"net": b"graph"})
    assert model.arrays["table"].tolist() == [[0, 3], [1, 4], [2, 5]]
    assert model.arrays["scalar"].shape == ()
    write_model(path, "locator", model)
    assert path.read_bytes() == written


def test_another_kind_or_a_later_format_is_named(path):
    with pytest.raises(InputError, match="holds a locator, not a classifier"):
        read_model(path, "classifier")
    rewrite(path, {"manifest.json": HEADER.replace("1", "2")})
    with pytest.raises(InputError, match=r"model format 2.*upgrade"):
        read_model(path, "locator")


def test_any_damage_is_refused_or_harmless(path):
    good = path.read_bytes()
    for at in range(0, len(good), 3):
        for damaged in (good[:at], good[:at] + bytes([good[at] ^ 0xFF]) + good[at + 1 :]):
            path.write_bytes(damaged)
            try:
                outcome = read_model(path, "locator").manifest["rate"]
            except InputError as error:
                outcome = str(error)[: len(str(path))]
            assert outcome in (50, str(path))


def test_a_pickle_is_never_loaded(path):
    stream = io.BytesIO()
    np.save(stream, np.array([{}], object))
    rewrite(path, {"manifest.json": HEADER, "a.npy": stream.getvalue()})
    with pytest.raises(InputError, match="holds object, not numbers"):
        read_model(path, "locator")


def test_sizes_are_limited_before_anything_is_allocated(path, monkeypatch):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(stream, header)
    rewrite(path, {"manifest.json": HEADER, "a.npy": stream.getvalue()})
    with pytest.raises(InputError, match="damaged"):
        read_model(path, "locator")
    monkeypatch.setattr(_model_file, "_MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="the limits are"):
        read_model(path, "locator")


def test_a_store_knows_a_model_by_its_stated_identity_or_else_by_its_bytes(tmp_path):
    def identity(**manifest):
        write_model(tmp_path / "m.vfm", "classifier", ModelFile(manifest))
        return file_identity(tmp_path / "m.vfm")

    assert identity(note="a") == identity(note="a") != identity(note="b")
    assert identity(note="a", identity="kept") == identity(note="b", identity="kept") == "kept"
