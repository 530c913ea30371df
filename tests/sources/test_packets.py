import pytest

from tests.sources.made_up import assert_blocks, joined, noise, records
from volcfast._sources.packets import PacketDecoder

VERSION2, VERSION3 = noise(1500), noise(900, channel="XX.LONGNAME..HHZ")


@pytest.mark.parametrize("size", [1, 37, 512, 100_000])
def test_a_pipe_may_cut_records_and_junk_anywhere(size):
    stream = b"".join([*records(VERSION2), b"\xfejunk" * 30, *records(VERSION3)])
    decoder = PacketDecoder("standard input")
    chunks = (stream[at : at + size] for at in range(0, len(stream), size))
    blocks = [block for chunk in chunks for block in decoder.decode(chunk, final=False)]
    assert joined(blocks) == joined([VERSION2, VERSION3])
    assert decoder.decode(b"") == []
    [problem] = decoder.problems.found
    assert str(problem).startswith("standard input: has corrupt records")


def test_a_truncated_packet_does_not_spoil_the_next():
    block = noise(100)
    [packet] = records(block)
    decoder = PacketDecoder("feed")
    assert decoder.decode(packet[:300]) == []
    assert_blocks(decoder.decode(packet), [block])
    assert "truncated" in str(decoder.problems.found[0])
