"""The manual's examples run, and its commands, flags and links exist."""

import re
import shlex
from pathlib import Path

import click
import pytest

import volcfast
from volcfast._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ")
    found = re.findall(r"(?:^|[|/] ?)volcfast (?!-)([^|>&#\n]*)", lines, re.M)
    return [shlex.split(line) for line in found]


def pages_with(examples):
    return pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})


@pages_with(commands)
def test_shell_examples_parse(page):
    for name, *arguments in commands(page):
        main.get_command(click.Context(main), name).make_context(name, arguments)


def test_the_tour_of_the_command_line_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tour = commands(ROOT / "docs" / "cli.md")
    assert len(tour) > 5
    for arguments in tour:
        result = cli(*arguments)
        assert result.exit_code == 0, (arguments, result.output)


@pages_with(bool)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_everything_public_is_in_the_manual():
    api, cli = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "cli.md"))
    assert [name for name in volcfast.__all__ if f"`{name}" not in api] == []
    assert [name for name in main.list_commands(None) if f"`{name}`" not in cli] == []
    assert all(getattr(volcfast, name).__doc__ for name in volcfast.__all__)
