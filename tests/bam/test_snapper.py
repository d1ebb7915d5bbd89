"""SEDAR 73 red snapper against ADMB and the published tables."""

import json

import numpy as np
import pytest

from asapjax.engine.fitting import evaluate, optimise
from asapjax.formats.errors import InputError
from asapjax.runs.run import open_run
from benchmarks import bam_agreement as agreement
from tests.bam.snapper_edits import EDITS, edited
from tests.bam.tools import carried, terms

pytestmark = pytest.mark.shared

ADMB_AT_THE_STARTS = {  # bam -maxfn 0, with ADMB 13.2
    "mean": 280134.176444471,
    "beverton_holt": 2022129.83668937,
    "ricker": 10248490.5471600,
    "deviations_from_the_start": 203753.615980724,
}


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "bam"


@pytest.fixture(scope="module")
def run(folder):
    return agreement.snapper(folder)


@pytest.fixture
def opened(folder, tmp_path):
    def open_edited(edits):
        text = (folder / "red_snapper" / "bam.dat").read_text(encoding="utf-8")
        (tmp_path / "bam.dat").write_text(edited(text, edits), encoding="utf-8")
        return open_run("snapper", tmp_path / "bam.dat").model

    return open_edited


def assert_all_pass(differences):
    assert differences
    assert [each for each in differences if not each.passed] == []


def test_the_fit_is_admbs(folder, run):
    assert_all_pass(agreement.fit_agreement(folder, run.model, run.estimate()))
    assert run.estimate().warnings == ()


def test_standard_errors_are_admbs(folder, run):
    assert_all_pass(agreement.error_agreement(folder, run.model, run.estimate()))


def test_management_quantities_are_as_published(folder, run):
    differences = agreement.management_agreement(folder, run.estimate())
    assert len(differences) == 18
    assert_all_pass(differences)


def test_retro_gives_admbs_peels(folder, run):
    assert_all_pass(agreement.retro_agreement(folder, run))


def test_forecasts_are_as_published(folder, run):
    assert_all_pass(agreement.forecast_agreement(folder, run))


@pytest.mark.parametrize(("year", "peel"), agreement.PEELS.items())
def test_a_peels_own_file_is_the_masked_model(folder, run, year, peel):
    masked, own = run.model.peel(peel), agreement.snapper(folder, year).model
    optimum = optimise(masked)
    path = folder / "red_snapper" / "peels" / f"endyr{year}-expected.json"
    expected = json.loads(path.read_text(encoding="utf-8"))
    components, _ = terms(own, carried(optimum.vector, masked, own))
    assert agreement.component_difference(components, expected) < 1e-3
    assert own.parameters.estimated.sum() == optimum.free.sum() == expected["n_parameters"]
    quantities = evaluate(masked, optimum.vector).quantities
    assert quantities["ssb_f30"] == pytest.approx(expected["benchmarks"]["ssb_f30"], rel=1e-4)
    assert quantities["f_over_f30"] == pytest.approx(expected["status"]["f_over_f30"], rel=1e-4)


@pytest.mark.parametrize("name", EDITS)
def test_options_that_the_base_run_leaves_off(opened, name):
    components, _ = terms(opened(EDITS[name]))
    assert sum(components.values()) == pytest.approx(ADMB_AT_THE_STARTS[name], rel=1e-11)


def test_m_is_scaled_from_the_files_constant(run):
    _, state = terms(run.model.override({"natural_mortality": {"value": 0.15}}))
    expected = run.model.inputs.at_age["natural_mortality"] * 0.15 / 0.11
    np.testing.assert_allclose(state.life.natural_mortality, expected)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"Random walk switch": ["3"]}, r"line \d+, random walk in catchability: is switched on"),
        ({"cHL2\n": ["38"]}, r"bam\.dat, line \d+, fleets\.cHL\.discards\.mortality: must be"),
        ({"Observed discards": ["18.5"]}, r"discards_cHL: its 28 values end within a line"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(opened, edits, message):
    with pytest.raises(InputError, match=message):
        opened(edits)
