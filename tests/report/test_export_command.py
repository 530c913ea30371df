import pytest

from tests.report import made_up
from tests.report.made_up import event, minutes, recording
from volcfast._sources.writing import write_waveforms


@pytest.fixture
def export(cli, tmp_path):
    made_up.report(tmp_path, [event(30)], minutes([0, 1]))
    store = tmp_path / "catalog.sqlite"
    return lambda data: cli("export", store, "--out", tmp_path / "out", "--data", data)


def test_damaged_waveforms_are_used_and_set_the_exit_status(export, tmp_path):
    write_waveforms(data := tmp_path / "a.mseed", [recording(120, [30])])
    assert export(data).exit_code == 0
    data.write_bytes(data.read_bytes()[:-100])
    result = export(data)
    assert (result.exit_code, "truncated record" in result.stderr) == (1, True)
    assert "event-0" in made_up.parcels(tmp_path / "out/report.html")


def test_waveforms_of_another_time_are_mentioned(export, tmp_path):
    write_waveforms(data := tmp_path / "a.mseed", [recording(10, after_s=9000)])
    result = export(data)
    assert "Wrote 1 event to" in result.stdout
    assert "the waveforms given do not hold them" in result.stderr


@pytest.mark.parametrize(("setting", "warned"), [("model", False), ("velocity", True)])
def test_a_file_that_the_run_used_may_be_gone(export, tmp_path, setting, warned):
    write_waveforms(data := tmp_path / "a.mseed", [recording(120, [30])])
    (tmp_path / "settings.toml").write_text(f'{setting} = "gone"')
    result = export(data)
    assert (result.exit_code, "no location surfaces" in result.stderr) == (0, warned)
