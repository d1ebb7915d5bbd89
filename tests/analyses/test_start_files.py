"""A start file chooses the optimum, and every analysis follows it."""

import json

import pytest

import asapjax
from asapjax.formats.admb import parameter_files
from tests.analyses.refitting import STOCKS, analysed, fitted
from tests.report.pages import altered

CRAB_OPTIMA = (371.1996, 370.1077)
WIDE = {"parameters.log_retention_l50.upper": 6}


def start_file(fit, folder):
    path = folder / "start.par"
    texts = parameter_files(fit.run.model.parameters, fit.run.estimate())
    path.write_text(texts[".par"], encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def lower_crab(tmp_path_factory):
    """A start at the crab model's other optimum, where winter retention rises at a large size."""
    starts = {
        "log_retention_l50[winter_2008]": {"start": 5.0, "upper": 6},
        "log_retention_slope[winter_2008]": {"start": -2.3},
    }
    fit = asapjax.fit("crab", overrides={"parameters": starts})
    return start_file(fit, tmp_path_factory.mktemp("crab"))


def test_a_start_file_wins_over_the_run_files_starts(lower_crab):
    found = (
        fitted("crab").objective,
        asapjax.fit("crab", start=lower_crab, overrides=WIDE).objective,
    )
    assert found == pytest.approx(CRAB_OPTIMA, abs=1e-4)


@pytest.mark.parametrize("stock", STOCKS)
def test_peels_take_the_base_runs_start_file(stock, tmp_path):
    overrides = {"fit.start_file": start_file(fitted(stock), tmp_path)}
    peels = asapjax.retro(stock, peels=2, overrides=overrides, workers=1).retro_peels
    expected = analysed(stock, "retro").retro_peels
    assert peels.converged.all()
    assert peels.objective.tolist() == pytest.approx(expected.objective.tolist(), abs=1e-4)


def test_a_fit_at_another_optimum_outdates_the_results_beside_it(lower_crab, tmp_path):
    retro = asapjax.retro("crab", peels=1, overrides=WIDE, out=tmp_path, workers=1)
    same = asapjax.fit(
        "crab", start=start_file(fitted("crab"), tmp_path), out=tmp_path, overrides=WIDE
    )
    assert "still in" not in same.text
    assert asapjax.fit("crab", start=lower_crab, out=tmp_path, overrides=WIDE).text.endswith(
        ": retro"
    )
    retro.save(tmp_path)
    assert "ssb" not in json.loads((tmp_path / "summary.json").read_bytes())


@pytest.mark.parametrize("command", ["ensemble", "mcmc"])
def test_a_projection_draws_only_on_its_own_optimum(command, tmp_path):
    saved, fit = analysed("sardine", command), fitted("sardine")
    options = {"overrides": {"fit.start_file": start_file(fit, tmp_path)}, "replicates": 10}
    assert asapjax.project("sardine", saved=saved, **options).members
    elsewhere = altered(saved, {"base_objective": saved.base_objective + 1})
    with pytest.raises(asapjax.InputError, match="made from another optimum"):
        asapjax.project("sardine", saved=elsewhere, **options)
