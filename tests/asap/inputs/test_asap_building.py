"""Building, editing and writing inputs."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from asapjax import InputError, build_asap3, edit_asap, read_asap, write_asap
from asapjax.asap.inputs.validation import checked
from asapjax.asap.model import Asap3Model
from tests.asap.inputs.samples import random_input, record_of

YEARS = range(2001, 2006)
BASICS = {
    "years": YEARS,
    "ages": 3,
    "natural_mortality": 0.2,
    "maturity": [0, 0.5, 1],
    "weights": [1, 2, 3],
    "catch_total": 100,
    "index_value": 5,
}


@pytest.mark.parametrize("seed", range(25))
def test_write_then_read_loses_nothing(tmp_path, seed):
    record = random_input(np.random.default_rng(seed))
    assert read_asap(write_asap(record, tmp_path / "stock.dat")) == record


@pytest.mark.parametrize("seed", range(5))
def test_default_starts_lie_within_the_models_bounds(seed):
    table = Asap3Model(random_input(np.random.default_rng(seed))).parameters
    assert np.isfinite(table.start).all()
    assert ((table.lower <= table.start) & (table.start <= table.upper))[table.present].all()


@pytest.mark.parametrize("version", [1, 3])
def test_shipped_files_survive_rewriting(tmp_path, version):
    assert read_asap(write_asap(record_of(version), tmp_path / "x.dat")) == record_of(version)


def test_tables_are_matched_by_label_not_position():
    catch = pd.DataFrame({"line": [5.0, 4, 3, 2, 1], "trawl": 10.0}, index=YEARS[::-1])
    at_age = pd.DataFrame(np.arange(15).reshape(5, 3), index=YEARS, columns=["a0", "a1", "a2+"])
    fields = {
        "catch_total": catch,
        "catch_at_age": {"line": at_age},
        "index_value": pd.Series({2002: 7.0, 2004: np.nan, 2005: 9.0}),
        "weights": at_age.T + 1,
    }
    record = build_asap3(**BASICS | fields, fleets=["trawl", "line"])
    assert record.catch_total.tolist() == [[10] * 5, [1, 2, 3, 4, 5]]
    assert record.catch_at_age[1, 1].tolist() == [3, 4, 5] and not record.catch_at_age[0].any()
    assert record.catch_sample_size[:, 0].tolist() == [0, 50]
    assert record.index_value.tolist() == [[-999, 7, -999, -999, 9]]
    assert record.weights[0, 0].tolist() == [1, 2, 3]


def test_editing_changes_only_what_is_named():
    original = record_of(3)
    edited = edit_asap(original, natural_mortality=0.5, index_cv={"Aerial": {1990: 0.9}})
    assert (edited.natural_mortality == 0.5).all() and (original.natural_mortality == 0.4).all()
    assert np.argwhere(edited.index_cv != original.index_cv).tolist() == [[1, 8]]
    restored = edit_asap(edited, natural_mortality=0.4, index_cv=original.index_cv)
    assert restored == original != edited


def test_editing_can_lengthen_the_projection():
    rows = {"recruits": -1, "rule": 3, "target": 0, "nondirected": 1, "year": [2006, 2007, 2008]}
    edited = edit_asap(record_of(3), **{f"projection_{name}": each for name, each in rows.items()})
    assert edited.projection_rule.tolist() == [3, 3, 3]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"maturity": [0, 1]}, r"maturity: has shape \(2,\), but \(year, age\) is \(5, 3\)"),
        ({"maturity": ["a", "b", "c"]}, "numbers only"),
        ({"maturty": 1}, "did you mean 'maturity'"),
        ({"natural_mortality": -0.1}, r"natural_mortality \(year 2001, age 1\): -0.1 is negative"),
        ({"catch_total": pd.Series(1.0, range(5))}, "expected .*year 2001 to 2005"),
        ({"catch_total": pd.Series(1.0, [2001, 2001, 2003, 2004, 2005])}, "match nothing"),
        ({"catch_total": [1, 2, np.nan, 4, 5]}, r"year 2003\): the value is missing"),
        ({"catch_total": {"pots": 1}}, "no fleet 'pots'"),
        ({"fleet_last_age": 2.5}, "not a whole number"),
        ({"years": [2001, 2003]}, "consecutive"),
        ({"years": range(10**9)}, "limit of 500"),
        ({"fleets": ["a", "a"]}, "names must differ"),
    ],
)
def test_bad_arrays_are_refused_by_field(fields, message):
    with pytest.raises(InputError, match=message):
        build_asap3(**BASICS | fields)


def test_required_fields_are_all_listed():
    with pytest.raises(InputError) as raised:
        build_asap3(years=YEARS, ages=3, weights=1, maturity=1)
    assert [p.field for p in raised.value.problems] == [
        "natural_mortality",
        "catch_total",
        "index_value",
    ]


def test_an_unchecked_record_is_not_written(tmp_path):
    record = dataclasses.replace(record_of(3), maturity=np.ones((23, 6)))
    for action in (checked, lambda each: write_asap(each, tmp_path / "stock.dat")):
        with pytest.raises(InputError, match=r"maturity: has shape \(23, 6\)"):
            action(record)
    assert not list(tmp_path.iterdir())
