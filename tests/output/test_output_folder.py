"""One command at a time writes a folder's store, and it leaves nothing of a killed one."""

import os
from subprocess import DEVNULL, PIPE

import pytest

from tests.support.processes import started, stored
from tests.support.recordings import unrest, write_sds

DAY = ("--start", "2024-01-01", "--end", "2024-01-02")


@pytest.fixture
def data(tmp_path):
    write_sds(tmp_path / "sds", [block.cut(0, block.time_of(12_000)) for block in unrest()[2]])
    return tmp_path / "sds"


def test_a_second_writer_is_refused_until_the_first_is_killed(cli, data, tmp_path):
    out = ("--out", tmp_path / "out")
    with started("stream", "-", *out, stdin=PIPE, stderr=PIPE) as first:
        next(line for line in first.stderr if b"Ready" in line)
        for second in (("stream", "-"), ("run", data), ("archive", data, *DAY)):
            result = cli(*second, *out)
            assert result.exit_code == 1
            assert "is in use by another volcfast command" in result.stderr
        assert cli("export", tmp_path / "out" / "catalog.sqlite", *out).exit_code == 0
    assert cli("run", data, *out).exit_code == 0
    assert stored(tmp_path / "out")


@pytest.mark.parametrize("command", [("run",), ("archive", *DAY)], ids=lambda each: each[0])
def test_only_what_a_dead_process_left_is_cleared_away(cli, data, tmp_path, command):
    with started("--version", stdout=DEVNULL) as dead:
        dead.wait()
    (out := tmp_path / "out").mkdir()
    litter = [f".catalog.{dead.pid}.partial.sqlite{end}" for end in ("", "-wal", "-shm")]
    litter += [f".status.{dead.pid}.partial.json", f".catalog.{os.getpid()}.partial.sqlite"]
    others = [".notes.partial", f".report.{os.getppid()}.partial.html"]
    for name in litter + others:
        (out / name).write_text("half")
    (out / "catalog.sqlite").touch()  # killed before it had made its tables
    assert cli(*command, data, "--out", out).exit_code == 0
    assert sorted(path.name for path in out.glob(".*")) == others
    assert stored(out)
