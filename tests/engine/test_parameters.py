import numpy as np
import pytest

from asapjax.engine.errors import SettingError
from asapjax.engine.parameters import Parameter, Parameters

AXES = {"fleet": ["trawl", "pot, small"], "year": [2000, 2001, 2002]}
TABLE = Parameters(
    [
        Parameter("h", 0.7, 0.2, 1, phase=0, alias="steepness"),
        Parameter("f", 0.0, -5, 5, [[3], [-2]], AXES, present=[True, True, False]),
    ]
)


def test_phases_have_admbs_meaning():
    assert TABLE.phases == [1, 3]
    assert np.flatnonzero(TABLE.active(1)).tolist() == [0]
    assert np.flatnonzero(TABLE.active(3)).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("selector", "positions"),
    [
        ("steepness", [0]),
        ("f[trawl]", [1, 2, 3]),
        ("f[*, 2001]", [2, 5]),
        ("f[pot, small,2000]", [4]),
    ],
)
def test_selectors(selector, positions):
    assert TABLE.find(selector).tolist() == positions


def test_overrides_leave_the_original_alone():
    changed = TABLE.overridden({"f[trawl]": {"fixed": [1, 2]}, "f[*,2000]": {"fixed": False}})
    assert changed.start[1:3].tolist() == [1, 2] and not TABLE.start[1:].any()
    assert np.flatnonzero(changed.estimated).tolist() == [0, 1, 4]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"stepness": {"start": 0.5}}, "did you mean 'steepness'"),
        ({"f[seine]": {"start": 0.5}}, "no fleet 'seine'"),
        ({"h": {"strat": 0.5}}, "did you mean 'start'"),
        ({"h": {"fixed": 1.5}}, "outside the bounds"),
        ({"h": {"lower": 2}}, "empty"),
        ({"h": {"phase": 1.5}}, "whole number"),
        ({"h": {"start": float("nan")}}, "expected a number"),
        ({"h": {"start": "high"}}, "expected a number"),
        ({"f": {"start": [1, 2]}}, "1 number or 4"),
        ({"h": 0.5}, "expected a table"),
        ({"f[trawl,2002]": {"start": 1}}, "no such entry"),
    ],
)
def test_bad_overrides_are_refused(overrides, message):
    with pytest.raises(SettingError, match=message):
        TABLE.overridden(overrides)
