"""The report, R dump and MCMC files at ADMB's parameters, beside ADMB's own."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import asapjax
from asapjax.asap.outputs.draws import agepro_numbers
from asapjax.engine.fitting import evaluate
from asapjax.formats.admb import read_parameter_file
from asapjax.runs.run import open_run
from tests.asap.inputs.samples import FILES
from tests.asap.outputs.comparing import (
    loaded_by_r,
    needs_r,
    rdat_differences,
    report_differences,
    texts_at,
)

SARDINE = Path(__file__).resolve().parents[1] / "sardine"

# Where ASAP misreports, by the start of the heading.
FMAX = ("Fmax",)
STALE = ("SSmsy_ratio",)
WEIGHTED = ("F0.1", "Fmax", "F30%", "F40%", "Fmsy")
BACKGROUND = (*WEIGHTED, "Fcurrent", "Projected", "Year, Total Yield")
NEAR_ZERO_F = ("Projected Catch", "Projected Yield", "Year, Total Yield")
REFERENCE_F = ["$Fref$Fmax", "$Fref$F01", "$Fref$F30", "$Fref$F40"]


def texts_of(folder, otherwise=None):
    own = folder / "input.dat"
    return texts_at(own if own.exists() else otherwise, folder / "admb.par")


def assert_reports_agree(folder, faults, otherwise=None):
    theirs = (folder / "admb.rep").read_text(encoding="utf-8")
    differences = report_differences(texts_of(folder, otherwise)[".rep"], theirs)
    assert [each for each in differences if not each[0].startswith(faults)] == []


def assert_dumps_agree(folder, faults, tmp_path):
    (tmp_path / "ours.rdat").write_text(texts_of(folder)[".rdat"], encoding="ascii")
    ours, theirs = loaded_by_r(tmp_path / "ours.rdat"), loaded_by_r(folder / "admb.rdat")
    assert len(theirs) > 250 and rdat_differences(ours, theirs) == faults


@pytest.mark.parametrize(
    ("case", "version", "faults"),
    [
        (".", 1, FMAX + STALE + NEAR_ZERO_F),
        ("variants/discards", 1, FMAX + STALE),
        ("variants/indices", 1, FMAX + STALE),
        ("variants/projections", 1, FMAX),
        ("variants/age_ranges", 1, STALE),
        ("asap3/base", 3, FMAX),
        ("asap3/options", 3, WEIGHTED),
    ],
)
def test_sardine_report_matches_line_for_line(case, version, faults):
    assert_reports_agree(SARDINE / case, faults, FILES[version])


@needs_r
def test_r_loads_the_sardine_dump_as_it_loads_admbs(tmp_path):
    assert_dumps_agree(SARDINE / "asap3/options", REFERENCE_F, tmp_path)


@pytest.mark.shared
@pytest.mark.parametrize(
    ("case", "faults"),
    [
        ("simple_proj", ()),
        ("bluefish", ()),
        ("derived_priors", ()),
        ("derived_cv_fill", ()),
        ("derived_fleet_ages", ()),
        ("derived_fixed", ("Recruit_devs",)),
        ("derived_indices", WEIGHTED),
        ("derived_discards", BACKGROUND),
    ],
)
def test_reference_report_matches_line_for_line(reference, case, faults):
    assert_reports_agree(reference / "asap3" / case, faults)


@needs_r
@pytest.mark.shared
@pytest.mark.parametrize(
    ("case", "faults"),
    [
        ("simple_proj", []),
        ("bluefish", []),
        ("derived_indices", REFERENCE_F),
        ("derived_discards", REFERENCE_F),
    ],
)
def test_r_loads_each_dump_as_it_loads_admbs(reference, tmp_path, case, faults):
    assert_dumps_agree(reference / "asap3" / case, faults, tmp_path)


@pytest.mark.shared
def test_draws_give_admbs_mcmc_files(reference):
    folder = reference / "asap3/derived_mcmc"
    model = open_run(folder / "input.dat").model
    table, draws = model.parameters, []
    for row in np.loadtxt(folder / "draws.txt"):
        vector = read_parameter_file(folder / "admb.par", table)
        vector[table.estimated] = row
        vector[table.slices["log_recruit_devs"]] -= vector[table.slices["log_recruit_devs"]].mean()
        draws.append(evaluate(model, vector))
    for suffix, text in model.draw_files(iter(draws)).items():
        ours = [line.split() for line in text.splitlines()]
        theirs = [
            line.split() for line in (folder / f"admb{suffix}").read_text("utf-8").splitlines()
        ]
        if suffix == ".mcm":
            assert ours.pop(0) == theirs.pop(0)
        np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), rtol=1e-4)
    expected = json.loads((folder / "expected.json").read_text("utf-8"))["bsn_last_draw"]
    expected["year_option_1_fill_option_0"] = expected["year_option_1_fill_option_1"]  # ASAP has 0
    for name, numbers in expected.items():
        year, fill = (int(word) for word in name.split("_") if word.isdigit())
        record = dataclasses.replace(model.inputs, mcmc_year_option=year, recruit_fill_option=fill)
        np.testing.assert_allclose(agepro_numbers(record, model.years, draws[-1]), numbers, 1e-5)


@pytest.mark.shared
def test_the_log_determinant_is_admbs(reference):
    folder = reference / "asap3/simple_proj"
    texts = (
        asapjax.fit(folder / "input.dat").files["input.cor"],
        (folder / "admb.cor").read_text("utf-8"),
    )
    ours, theirs = (float(text.partition("\n")[0].split("=")[1]) for text in texts)
    assert ours == pytest.approx(theirs, abs=0.002)
