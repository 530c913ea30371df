"""The saved stream state, in both formats, mutated."""

import lzma
from pathlib import Path

import pytest

from tests.fuzz.mutations import cases, mutate_bytes, mutate_text
from volcfast import InputError
from volcfast._live.state.checkpoint import decode, encode

FORMAT_1 = lzma.decompress((Path(__file__).parents[1] / "live" / "upgrade-123.xz").read_bytes())


@pytest.mark.parametrize("version", [1, 2])
def test_a_mutated_state_is_refused_or_can_be_saved_again(version):
    whole = FORMAT_1 if version == 1 else encode(decode(FORMAT_1))
    header, _, arrays = whole.partition(b"\n")
    lines, refused = header.decode().replace(",", ",\n") + "\n", 0
    for rng in cases(150):
        if rng.random() < 0.8:
            data = mutate_text(rng, lines).replace(b"\n", b"") + b"\n" + arrays
        else:
            data = mutate_bytes(rng, whole)
        try:
            saved = decode(data)
        except InputError:
            refused += 1
        else:
            assert encode(decode(again := encode(saved))) == again, rng.seed_used
    assert refused
