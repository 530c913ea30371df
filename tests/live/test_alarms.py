"""Alarms of `volcfast stream` as a real process."""

import json
import sys
from subprocess import DEVNULL, PIPE

import pytest

from tests.support.processes import PATIENCE_S, started, stored, wait_until
from tests.support.recordings import records, unrest, write_sds
from volcfast import InputError
from volcfast._core.time import SECOND
from volcfast._live import caller
from volcfast._live.caller import Caller, parse_program

BLOCKS = unrest()[2]
RECORDS = [record for _, record in records(BLOCKS)]
ALARMS = """
md_formula = [2, 0, -1]
alarm = [
    {name = "swarm", kind = "rate", threshold = 2, window_s = 100},
    {name = "big", kind = "magnitude", threshold = 0, window_s = 60},
    {name = "tremor", kind = "tremor", threshold = 80, window_s = 100},
    {name = "loud", kind = "rsam", threshold = 250, window_s = 60},
]
"""
# Fails at its first call, and then keeps what it is given.
PROGRAM = """
import pathlib, sys
log = pathlib.Path(sys.argv[1])
print("noise on standard output")
if not log.exists():
    log.touch()
    sys.exit(3)
with log.open("a") as file:
    file.write(sys.stdin.read())
"""


@pytest.fixture
def options(stations, tmp_path):
    (tmp_path / "s.toml").write_text(ALARMS)
    return "--stations", stations, "--config", tmp_path / "s.toml"


@pytest.fixture
def program(tmp_path):
    """(--on-alarm, a function that gives the lines that it has taken)."""
    (tmp_path / "tell.py").write_text(PROGRAM)
    log = tmp_path / "told; echo $HOME.jsonl"

    def told():
        return list(map(json.loads, log.read_text().splitlines())) if log.exists() else []

    return ("--on-alarm", f'{sys.executable} {tmp_path / "tell.py"} "{log}"'), told


def piped(data, *arguments):
    with started("stream", "-", *arguments, stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        output, errors = process.communicate(data, timeout=PATIENCE_S)
    assert process.returncode == 0, errors
    return list(map(json.loads, output.splitlines())), errors.decode()


def history(out):
    changes = stored(out, lambda store: store.alarm_changes())
    return sorted((each.name, each.time_ns, each.is_raised) for each in changes)


def alarm_lines(lines):
    return [line for line in lines if line["type"] == "alarm"]


def test_the_three_drivers_agree_and_the_program_gets_every_line(cli, options, program, tmp_path):
    lines, errors = piped(b"".join(RECORDS), *options, *program[0], "--out", tmp_path / "live")
    alarms = alarm_lines(lines)
    assert {line["name"] for line in alarms} == {"swarm", "big", "tremor", "loud"}
    assert sorted(program[1](), key=lambda line: line["id"]) == alarms
    assert "exited with status 3" in errors
    for line in (each for each in alarms if "event_id" in each):
        events = [each for each in lines[: lines.index(line)] if each["type"] == "event"]
        assert events[-1]["event_id"] == line["event_id"]

    write_sds(tmp_path / "sds", BLOCKS)
    assert (
        "Alarms raised: swarm"
        in cli("run", tmp_path / "sds", *options, "--out", tmp_path / "run").stdout
    )
    days = ("--start", "2024-01-01", "--end", "2024-01-02", "--threads", 1)
    archive = ("archive", tmp_path / "sds", *days, *options, "--out", tmp_path / "archive")
    cli(*archive)
    assert history(tmp_path / "run") == history(tmp_path / "archive")
    settled_ns = BLOCKS[0].end_ns - 30 * SECOND  # a stopped stream waits for the data after that
    live, run = (
        [c for c in history(tmp_path / name) if c[1] < settled_ns] for name in ("live", "run")
    )
    assert live == run

    (tmp_path / "s.toml").write_text(ALARMS.replace("threshold = 2,", "threshold = 20,"))
    assert "Days processed: 0." in (again := cli(*archive).stdout)
    assert "swarm 0 times" in again


def test_kills_lose_and_double_nothing(options, program, tmp_path):
    expected = alarm_lines(piped(b"".join(RECORDS), *options, "--out", tmp_path / "whole")[0])
    arguments, lines = (*options, *program[0], "--out", tmp_path / "out"), []
    (tmp_path / "data").write_bytes(b"".join(RECORDS))
    for _ in range(3):
        with (
            (tmp_path / "data").open("rb") as data,
            started("stream", "-", *arguments, stdin=data, stdout=PIPE, stderr=DEVNULL) as process,
        ):
            for line in map(json.loads, process.stdout):
                lines.append(line)
                if line["type"] == "event":  # its alarms are committed, and perhaps not printed
                    process.kill()
    lines += piped(b"".join(RECORDS), *arguments)[0]

    def once(told):
        """A kill between telling and marking repeats a line, under the same `id`."""
        distinct = {line["id"]: line for line in told}
        assert all(line == distinct[line["id"]] for line in told)
        return sorted((line["name"], line["time"], line["state"]) for line in distinct.values())

    assert once(alarm_lines(lines)) == once(program[1]()) == once(expected)
    assert len(history(tmp_path / "out")) == len(expected)
    assert piped(b"".join(RECORDS), *arguments)[0] == []


def test_a_silent_feed_is_timed_by_the_clock(stations, tmp_path):
    (tmp_path / "s.toml").write_text('alarm = [{name = "feed", kind = "silence", threshold = 3}]')
    arguments = ("--stations", stations, "--config", tmp_path / "s.toml", "--out", tmp_path / "out")
    half = len(RECORDS) // 2
    with (
        (tmp_path / "lines").open("wb") as output,
        started("stream", "-", *arguments, stdin=PIPE, stdout=output, stderr=DEVNULL) as process,
    ):
        process.stdin.write(b"".join(RECORDS[:half]))
        process.stdin.flush()
        wait_until(lambda: history(tmp_path / "out"))
        process.communicate(b"".join(RECORDS[half:]), timeout=PATIENCE_S)
    lines = alarm_lines(map(json.loads, (tmp_path / "lines").read_text().splitlines()))
    assert [line["state"] for line in lines] == ["raised", "cleared"]
    assert "no data from the feed" in lines[0]["message"]


def test_a_hung_program_is_ended_and_holds_back_only_its_own_alarm(monkeypatch, caplog):
    monkeypatch.setattr(caller, "_LONGEST_CALL_S", 1.0)
    monkeypatch.setattr(caller, "_LAST_CALLS_S", 0.0)
    calls = Caller(["sh", "-c", "grep -q hung && sleep 600; true"], lambda: None)
    for number, name in enumerate(["hung", "hung", "other"]):
        calls.send({"id": number, "name": name})
    assert calls.delivered.get(timeout=PATIENCE_S) == 2
    calls.stop()
    assert calls.delivered.empty()
    assert "took over 1 s, for 'hung'" in caplog.text
    assert "has yet to take 2" in caplog.text


@pytest.mark.parametrize("text", ["", "no-such-program", "'unclosed", __file__])
def test_a_program_that_cannot_be_run_is_refused_at_the_start(text):
    with pytest.raises(InputError, match="--on-alarm"):
        parse_program(text)
