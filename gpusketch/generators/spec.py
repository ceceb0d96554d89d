"""A ``gen:`` input: the text that stands for a synthetic stream wherever a file's name may."""

from typing import Any

from gpusketch.core.errors import InputError
from gpusketch.generators.stream import Synthetic, check_options, synthetic

EXAMPLE = "gen:random,vertices=1000,density=0.1"


def _number(text: str) -> int | float:
    """1e5 is a whole number too."""
    try:
        return int(text)
    except ValueError:
        value = float(text)
        return int(value) if value.is_integer() else value


def _settings(items: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for item in items:
        name, _, text = item.partition("=")
        name = name.strip()
        try:
            numbers = [_number(part) for part in text.split(":")]
        except ValueError as error:
            raise InputError(f"{item!r} is not NAME=NUMBER, as in {EXAMPLE}") from error
        if name in settings:
            raise InputError(f"{name} is given twice; leave one out")
        settings[name] = numbers if len(numbers) > 1 else numbers[0]
    return settings


def parse_spec(text: str, backend: str) -> Synthetic:
    """
    >>> parse_spec("gen:kronecker,vertices=1e3,initiator=4:2:2:1", "numpy").name
    'gen:kronecker,vertices=1000,density=0.1,churn=0.0,seed=0,initiator=4:2:2:1'
    """
    family, *items = text.partition(":")[2].split(",")
    family = family.strip().replace("_", "-")
    try:
        settings = _settings(items)
        check_options(family, list(settings))
        return synthetic(family, backend=backend, **settings)
    except InputError as error:
        raise InputError(f"{text}: {error}") from error
