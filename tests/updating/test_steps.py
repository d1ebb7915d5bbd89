"""The steps of a bridge, which are found without fitting."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import asapjax
from asapjax.asap.inputs.record import changed
from asapjax.runs.provenance import fingerprint
from asapjax.runs.run import open_run
from asapjax.updating.record_steps import with_indices
from asapjax.updating.steps import steps_between
from tests.asap.inputs.samples import record_of
from tests.asap.inputs.test_next_year import LEAST, shortened, small


def changes(old, new):
    old, new = open_run(old), open_run(new)
    steps = steps_between(old, new)
    assert steps[0].run is old and steps[-1].run is new
    return [step.change for step in steps[1:]]


def test_data_come_before_settings_and_each_step_changes_the_model():
    old = small(index_used=[1, 0])
    new = asapjax.edit_asap(
        asapjax.add_year(small(), **LEAST),
        catch_total={"line": {2019: 1, 2020: 2}},
        maturity=[0.2, 0.7, 1],
        selectivity_block={"trawl": {2021: 1}},
        catch_cv=0.05,
        steepness=0.8,
    )
    new = open_run(with_indices(new, [1, 0]), overrides=["M=0.3"])
    assert changes(old, new) == [
        *("Revised catch of line (2019-2020)", "Revised maturity", "Catch and biology of 2021"),
        *("Index spring in 2021", "New index odd years", "Selectivity"),
        *("CVs, sample sizes and lambdas", "Other settings in the input file"),
        "Setting natural_mortality",
    ]
    models = [step.run.model for step in steps_between(open_run(old), new)]
    assert all(fingerprint(a) != fingerprint(b) for a, b in pairwise(models))
    before, after = (each.inputs for each in models[3:5])
    assert before.selectivity_block[0, -1] == 3 and before.catch_cv[0, 0] == 0.1
    assert not before.index_observed[0, -1] and after.index_value[0, -1] == 10


def test_a_renamed_index_is_known_by_its_values():
    new = changed(with_indices(small(), [1]), index_names=["spring"])
    assert changes(small(), new) == ["Without index spring"]


def test_a_bridge_can_run_backwards_and_on_asap_1():
    assert changes(record_of(1), shortened(record_of(1), 2))[0] == "Without 2004-2005"
    assert changes(shortened(record_of(1), 2), record_of(1)) == [
        *("Catch and biology of 2004-2005", "Index DEPM in 2004", "Index Aerial in 2004")
    ]


def test_a_setting_that_names_a_dropped_index_goes_with_it():
    old = open_run(small(), overrides={"weights": {"index_spring": 2}})
    assert changes(old, with_indices(small(), [1])) == ["Without index spring; setting weights"]


def test_other_models_change_their_data_and_then_their_settings(tmp_path):
    asapjax.examples("crab", out=tmp_path)
    path = tmp_path / "data/crab/trawl_survey.csv"
    path.write_text("\n".join([*path.read_text().splitlines()[:-1], _raised(path)]))
    new = open_run("crab-23.1", data=path.parent)
    assert changes("crab", new) == ["Revised data", "Setting natural_mortality"]


@pytest.mark.parametrize("name", ["crab", "reef-fish"])
def test_other_models_add_a_year_after_any_revision(name, tmp_path):
    asapjax.examples(name, out=tmp_path)
    folder = tmp_path / "data" / name
    for path in folder.glob("*.csv"):
        if "year" in (table := pd.read_csv(path, dtype=str, keep_default_na=False)):
            table[table["year"] != "2023"].to_csv(path, index=False)
    assert changes(open_run(name, data=folder), name) == ["The data of 2023"]
    path = folder / {"crab": "trawl_survey.csv", "reef-fish": "series.csv"}[name]
    path.write_text("\n".join([*path.read_text().splitlines()[:-1], _raised(path)]))
    _, revised, added = steps_between(open_run(name, data=folder), open_run(name))
    assert revised.change == "Revised data up to 2022"
    assert "revised in" in revised.inputs[0] and "2023" not in "".join(revised.inputs)
    assert [each.partition(": ")[2] for each in added.inputs] == ["2023 added"]


def _raised(path):
    header, *_, last = (line.split(",") for line in path.read_text().splitlines())
    last[header.index("cv")] = "0.9"
    return ",".join(last)


def test_inputs_without_a_common_year_are_refused():
    with pytest.raises(asapjax.InputError, match="no year in common"):
        asapjax.bridge(small(), small(years=np.arange(2030, 2035)))
