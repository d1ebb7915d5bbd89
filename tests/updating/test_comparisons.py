"""Comparisons name the inputs that differ, and compare the same year."""

import numpy as np
import pytest

import asapjax
from asapjax.report import tables
from asapjax.report.folders import gather
from asapjax.runs.differences import digests, input_differences
from asapjax.runs.results import other_basis
from asapjax.runs.run import open_run
from tests.asap.inputs.samples import record_of
from tests.asap.inputs.test_next_year import last_year


def revised(record):
    """With 2006 added, Ensenada's catch of 2003 raised, and another steepness to start from."""
    record = asapjax.add_year(record, **last_year(record))
    catch = record.catch_total.copy()
    catch[1, -4] *= 1.2
    return asapjax.edit_asap(record, catch_total=catch, steepness=0.7)


def test_other_inputs_are_named():
    old = open_run(record_of(3)).header()
    new = open_run(revised(record_of(3)), overrides=["M=0.3"]).header()
    assert other_basis(old, new) == (
        "other inputs (natural_mortality.value; the data of 2006; catch_total (Ensenada); "
        "steepness; projection_year; 1 more)"
    )


@pytest.mark.parametrize(
    ("stock", "file", "name"),
    [("crab", "trawl_survey.csv", "trawl_survey"), ("reef-fish", "series.csv", "")],
)
def test_other_models_name_the_series_and_year_that_changed(stock, file, name, tmp_path):
    asapjax.examples(stock, out=tmp_path)
    before = digests(open_run(tmp_path / f"{stock}.toml").model.named_inputs())
    path = tmp_path / "data" / stock / file
    header, first, *rest = path.read_text().splitlines()
    cells = dict(zip(header.split(","), first.split(","), strict=True))
    cells["cv"] = str(1.5 * float(cells["cv"]))
    path.write_text("\n".join([header, ",".join(cells.values()), *rest]))
    after = digests(open_run(tmp_path / f"{stock}.toml").model.named_inputs())
    assert input_differences(before, after) == [
        f"{name or cells['series']}: revised in {cells['year']}"
    ]


def test_the_report_compares_the_same_year_and_lists_inputs_by_name():
    old, new = asapjax.fit(record_of(3)), asapjax.fit(revised(record_of(3)))
    runs = gather([old, new])
    results = tables.compared_results(runs).frame.set_index("Result")
    assert results.loc["Spawning stock, 2005"].tolist() == [old.ssb[-1], new.ssb[-2]]
    dated = results.filter(like="SSB in the last year,", axis=0)
    assert np.array_equal(dated.notna(), np.eye(2))
    inputs = tables.compared_inputs(runs).frame.set_index("Setting or file")
    assert inputs.loc["catch_total (Ensenada)"].iloc[1] == "revised in 2003; 2006 added"
    assert inputs.loc["steepness"].iloc[1] == "0.7"
