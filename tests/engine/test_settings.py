from dataclasses import dataclass, field
from typing import Literal

import pytest

from asapjax.engine.errors import SettingError
from asapjax.engine.settings import Positive, parse_settings


@dataclass(frozen=True)
class Fleet:
    years: tuple[int, int]
    units: Literal["weight", "numbers"] = "weight"


@dataclass(frozen=True)
class Stock:
    mortality: Positive | list[Positive] | None = None
    fleets: dict[str, Fleet] = field(default_factory=dict)


def test_good_settings_are_typed():
    parsed = parse_settings(Stock, {"mortality": [1, 0.5], "fleets": {"a": {"years": [1, 2]}}})
    assert parsed == Stock([1.0, 0.5], {"a": Fleet((1, 2))})


def test_every_problem_is_listed_with_its_key():
    settings = {"mortality": 0, "fleets": {"a": {"unit": "kg"}, "b": {"years": [1, True]}}}
    with pytest.raises(SettingError) as caught:
        parse_settings(Stock, settings)
    assert str(caught.value).split("\n") == [
        "mortality: must be above 0, found 0",
        "fleets.a.unit: unknown key; did you mean 'units'?",
        "fleets.a.years: missing; give a list of 2",
        "fleets.b.years: expected a whole number, found True",
    ]
