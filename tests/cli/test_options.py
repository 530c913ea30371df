"""Checks that the commands make themselves, before the library sees their options."""

import pytest

from tests.sources.made_up import noise, records, save
from volcfast._cli.main import main


@pytest.mark.parametrize("value", ["nan", "inf", "1.5"])
def test_a_threshold_must_be_a_number_in_range(cli, tmp_path, value):
    result = cli("families", tmp_path, "--catalog", "a", "--out", tmp_path, "--threshold", value)
    assert (result.exit_code, "'--threshold'" in result.stderr) == (2, True)


@pytest.mark.parametrize("command", ["scan", "families"])
def test_an_unusable_output_folder_is_refused_before_any_work(cli, tmp_path, command):
    (file := tmp_path / "file").touch()
    result = cli(command, "absent", "--catalog", "absent.csv", "--out", file)
    assert (result.exit_code, "is not a folder" in result.stderr) == (1, True)


def test_every_command_that_takes_a_velocity_table_takes_its_reading():
    commands = [main.get_command(None, name) for name in main.list_commands(None)]
    with_table, with_reading = (
        [command for command in commands if any(flag in each.opts for each in command.params)]
        for flag in ("--velocity", "--velocity-as")
    )
    assert with_table == with_reading != []


@pytest.mark.parametrize("others", [(), ("--vp", 4)])
def test_a_reading_needs_a_velocity_table(cli, others):
    result = cli("config", "--velocity-as", "profile", *others)
    assert (result.exit_code, "give one with --velocity" in result.stderr) == (1, True)


def test_denoise_overwrites_nothing_in_an_input_folder(cli, tmp_path):
    before = save(path := tmp_path / "day" / "a.mseed", *records(noise())).read_bytes()
    result = cli("denoise", tmp_path, "--out", path)
    assert (result.exit_code, "would overwrite an input" in result.stderr) == (1, True)
    assert path.read_bytes() == before


def test_damage_to_the_noise_sample_sets_the_exit_status(cli, tmp_path):
    whole = b"".join(records(noise()))
    data, quiet = save(tmp_path / "data", whole), save(tmp_path / "quiet", whole[:-100])
    result = cli("denoise", data, "--noise", quiet, "--out", tmp_path / "clean.mseed")
    assert (result.exit_code, "the rest was processed" in result.stderr) == (1, True)
    assert (tmp_path / "clean.mseed").exists()
