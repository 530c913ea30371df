import pytest

from volcfast import InputError, Settings
from volcfast._settings_file import read_settings, write_settings

FORMAT_1 = """
format_version = 1
band = [2, 20.5]
vp_km_s = 3
vs_km_s = 1.7
velocity = "v.csv"
corrections = 'tables\\c.csv'
model = "m.vfm"
locator = "l.vfm"
location = "envelope"
min_stations = 4
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens_and_round_trips(tmp_path, encoding):
    (tmp_path / "old.toml").write_text(FORMAT_1, encoding=encoding)
    settings = read_settings(tmp_path / "old.toml")
    files = {
        "velocity": "v.csv",
        "corrections": "tables/c.csv",
        "model": "m.vfm",
        "locator": "l.vfm",
    }
    assert settings == Settings(
        band=(2, 20.5),
        vp_km_s=3,
        vs_km_s=1.7,
        location="envelope",
        min_stations=4,
        **{name: tmp_path / file for name, file in files.items()},
    )
    write_settings(tmp_path / "elsewhere" / "new.toml", settings)
    assert read_settings(tmp_path / "elsewhere" / "new.toml") == settings


def test_flags_override_the_file(cli, tmp_path):
    (tmp_path / "old.toml").write_text(FORMAT_1)
    printed = cli("config", "--config", tmp_path / "old.toml", "--vp", 5).stdout
    (tmp_path / "new.toml").write_text(printed)
    settings = read_settings(tmp_path / "new.toml")
    assert (settings.band, settings.vp_km_s, settings.velocity) == ((2, 20.5), 5, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("min_station = 2", "did you mean 'min_stations'"),
        ("vp = 2", "did you mean 'vp_km_s'"),
        ("bnad = [1, 2]", "did you mean 'band'"),
        ("band = 5", "two frequencies"),
        ("min_stations = 2.5", "1 or more"),
        ("model = 3", "name of a file"),
        ("location = 'guess'", "one of auto"),
        ("band = [1,", "not valid TOML"),
        ("format_version = 2", "reads format 1"),
    ],
)
def test_mistakes_are_named(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml: .*{cause}"):
        read_settings(tmp_path / "s.toml")
