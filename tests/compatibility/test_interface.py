"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.compatibility import interface

RELEASES = sorted(Path(__file__).parent.glob("interface-*.json"))
each_release = pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)


def still_takes(released, current):
    """Whether every call that fitted the released parameters fits the current ones, with the same meaning."""
    if released is None or current is None:
        return released is current
    positional = [parameter for parameter in released if not parameter.startswith("*")]
    keywords = {parameter for parameter in released if parameter.startswith("*")}
    added = set(current) - set(released)
    optional = all("=" in parameter or parameter in ("*", "**") for parameter in added)
    return current[: len(positional)] == positional and keywords <= set(current) and optional


@each_release
def test_released_names_and_arguments_stay(path):
    released = json.loads(path.read_text())["library"]
    current = interface.library()
    assert len(released) > 200
    assert sorted(set(released) - set(current)) == []
    assert {name: current[name] for name in released if not still_takes(released[name], current[name])} == {}


@each_release
def test_released_commands_and_flags_stay(path):
    released = json.loads(path.read_text())["command"]
    current = interface.command()
    commands = {flag.split()[0] for flag in released}
    assert len(commands) >= 17
    assert {flag: current.get(flag) for flag in released} == released
    added = [flag for flag in current if flag not in released and flag.split()[0] in commands]
    assert [flag for flag in added if "required" in current[flag]] == []


@pytest.mark.parametrize(
    ("current", "fits"),
    [
        (["n", "seed=0", "*, fit=True"], True),
        (["n", "seed=0", "more=1", "*, fit=True", "*, other=None"], True),
        (["size", "seed=0", "*, fit=True"], False),
        (["n", "seed=1", "*, fit=True"], False),
        (["n", "more=1", "seed=0", "*, fit=True"], False),
        (["n", "seed=0"], False),
        (["n", "seed=0", "*, fit=True", "*, needed"], False),
        (None, False),
    ],
)
def test_the_comparison_sees_each_kind_of_break(current, fits):
    assert still_takes(["n", "seed=0", "*, fit=True"], current) == fits
