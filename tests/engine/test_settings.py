from dataclasses import dataclass, field
from typing import Literal

import pytest

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import Positive, parse_settings
from asapjax.settings.shared import merge_settings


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


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ({"start": 0.5}, {"start": 0.5, "fixed": True}),
        ({"phase": 2}, {"start": 0.8, "phase": 2}),
        ({"fixed": False}, {"start": 0.8, "fixed": False}),
        ({"upper": 2}, {"fixed": 0.8, "upper": 2}),
    ],
)
def test_a_later_setting_of_a_parameter_is_not_hidden_by_an_earlier_fixed(later, expected):
    merged = merge_settings({"parameters": {"h": {"fixed": 0.8}}}, {"parameters": {"h": later}})
    assert merged["parameters"]["h"] == expected


def test_a_table_never_silently_undoes_a_number():
    merged = merge_settings({"weights": {"a": 2}}, {"weights": {"a": {"first_year": 1990}}})
    assert merged == {"weights": {"a": {"value": 2, "first_year": 1990}}}
    with pytest.raises(SettingError, match=r"cv: is already 1\.1"):
        merge_settings({"cv": 1.1}, {"cv": {"trawl": 2}})
