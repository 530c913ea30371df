"""Settings as a commented TOML file."""

import difflib
import json
import os
import tomllib
from pathlib import Path
from typing import Any

from volcfast._core.alarm import Alarm
from volcfast._core.atomic import replacing
from volcfast._core.errors import InputError
from volcfast._core.settings import FILE_SETTINGS, MEANINGS, Settings
from volcfast._tables.text import read_text

_ADDED_IN_FORMAT = {"velocity_as": 2, "ml_formula": 3, "md_formula": 3, "alarm": 3}  # the rest: 1
_NEWEST_FORMAT = max(_ADDED_IN_FORMAT.values())
_LARGEST_BYTES = 1 << 20
_EXAMPLES = {
    "vs_km_s": 2.3,
    "velocity": "velocity.csv",
    "velocity_as": "profile",
    "corrections": "corrections.csv",
    "model": "model.vfm",
    "locator": "locator.vfm",
    "ml_formula": [1.11, 0.00189, 0.591],
    "md_formula": [2.0, 0.0035, -0.87],
    "alarm": (Alarm(name="swarm", kind="rate", threshold=8, window_s=600),),
}


def read_settings(path: str | os.PathLike[str]) -> Settings:
    """Read a settings file. Whatever it leaves out keeps its default."""
    try:
        values = tomllib.loads(read_text(path, _LARGEST_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: values are nested too deeply") from None
    if (version := values.pop("format_version", 1)) not in range(1, _NEWEST_FORMAT + 1):
        known = f"this volcfast reads formats 1 to {_NEWEST_FORMAT}"
        raise InputError(f"{path}: format_version is {version!r}, and {known}")
    for key in values:
        if key not in MEANINGS:
            raise InputError(f"{path}: there is no setting {key!r}; {_suggestion(key)}")
    for name in FILE_SETTINGS:
        if isinstance(values.get(name), str):
            values[name] = Path(path).parent / Path(values[name].replace("\\", "/")).expanduser()
    try:
        return Settings(**values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def format_settings(settings: Settings) -> str:
    """TOML that reads back alike from any folder. What is unset is a commented example."""
    lines = [
        "# volcfast settings. Flags override them. File names are relative to this file.",
        f"format_version = {_oldest_format(settings)}",
    ]
    for name, meaning in MEANINGS.items():
        value = getattr(settings, name)
        shown = _lines(name, value or _EXAMPLES[name])
        lines += ["", f"# {meaning}", *(shown if value else (f"# {line}" for line in shown))]
    return "\n".join(lines) + "\n"


def write_settings(path: str | os.PathLike[str], settings: Settings) -> None:
    with replacing(path) as scratch:
        scratch.write_text(format_settings(settings), encoding="utf-8")


def _oldest_format(settings: Settings) -> int:
    """The first format that holds these settings, so that older releases read what they can."""
    used = (name for name in _ADDED_IN_FORMAT if getattr(settings, name))
    return max((_ADDED_IN_FORMAT[name] for name in used), default=1)


def _lines(name: str, value: Any) -> list[str]:
    if name != "alarm":
        return [f"{name} = {_toml(value)}"]
    lines = []
    for alarm in value:  # tables, so these must come last
        lines += [
            "",
            "[[alarm]]",
            *(f"{key} = {_toml(item)}" for key, item in alarm.stated().items()),
        ]
    return lines[1:]


def _toml(value: Any) -> str:
    plain = value.as_posix() if isinstance(value, Path) else value
    return json.dumps(plain, ensure_ascii=False)  # these values are spelled alike in both


def _suggestion(key: str) -> str:
    begun = [name for name in MEANINGS if name.startswith(key.lower())]
    close = begun or difflib.get_close_matches(key.lower(), MEANINGS, n=1)
    return f"did you mean {close[0]!r}?" if close else f"they are {', '.join(MEANINGS)}"
