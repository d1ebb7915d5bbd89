"""Reference points and rho against ASAPplots, and the advice's consistency, on real stocks."""

import dataclasses
import json
from functools import cache

import pytest
from numpy.testing import assert_allclose

import asapjax
from asapjax.engine.findings import with_code
from asapjax.runs.results import findings_of
from asapjax.runs.run import open_run

pytestmark = pytest.mark.shared

STOCKS = [
    *("gom_cod", "gom_cod_mse", "gb_cod_mse", "gom_haddock", "gom_haddock_fixed_f"),
    *("gb_haddock_base3", "gb_haddock_base3_edited", "gb_haddock_mse", "bluefish", "plaice"),
    *("snemayt_ex1", "snemayt_ex2", "snemayt_blocks", "gb_yellowtail", "ccgom_yellowtail"),
    *("summer_flounder_2016", "summer_flounder_2019", "witch_flounder"),
    *("atl_herring_2014", "atl_herring_2023"),
]


@cache
def opened(reference, stock):
    return open_run(reference / "asap3" / stock / "input.dat")


def published(reference, name, stock):
    return json.loads((reference / "advice" / "status" / f"{name}.json").read_text())[stock]


@pytest.mark.parametrize("stock", STOCKS)
def test_the_advice_is_consistent(reference, stock):
    run = opened(reference, stock)
    advice = asapjax.advise(run, peels=0, replicates=200)
    assert advice.converged and (advice.advice["abc"] < advice.advice["ofl"]).all()
    keys = {"years": 70, "f": "reference", "replicates": 200, "average_years": 5}
    keys |= {"recruitment": "empirical", "other_fleets": "scaled"}
    result = asapjax.project(
        dataclasses.replace(run, model=run.model.override({"projection": keys}))
    )
    assert result.scenarios["base"]["ssb_reference"] == advice.status["ssb_reference"]
    chances = result.project[["probability_rebuilt", "probability_overfishing"]].tail(20).mean()
    assert_allclose(chances, 0.5, atol=0.07)


@pytest.mark.parametrize("stock", ["gom_cod", "gom_haddock", "bluefish"])
def test_reference_points_are_asapplots(reference, stock):
    theirs = published(reference, "reference_points", stock)
    result = asapjax.advise(opened(reference, stock), peels=0, uncertainty="recruitment")
    ours = result.advice_reference_points[: len(theirs["spr"])].rename(columns={"f": "f_report"})
    for name in ("spr", "f_full", "f_report", "ssb_per_recruit", "yield_per_recruit"):
        assert_allclose(ours[name], theirs[name], rtol=1e-5, err_msg=name)
    flagged = with_code(findings_of(result), "implausible_status")
    assert bool(flagged) == (stock == "gom_haddock")


def test_cod_goes_from_its_peels_to_agepros_advice(reference):
    keys = {"interim": {"catch": 430}, "adjust_by": "age", "weight_cv": "estimated"}
    keys |= {"recruitment_years": [1982, 2014], "recruitment_hinge": 6300}
    run = opened(reference, "gom_cod")
    run = dataclasses.replace(run, model=run.model.override({"advice": keys}))
    result, theirs = (
        asapjax.advise(run, workers=1),
        published(reference, "retrospective", "gom_cod"),
    )
    rho = theirs["rho_7_peels"]
    ours = [result.rho["ssb"], result.rho["f"], *result.rho["ages"]]
    assert_allclose(ours, [rho["ssb"], rho["f_report"], *rho["numbers_at_age"]], atol=0.002)
    assert result.status["rho_adjusted"] and result.status["ssb"] == pytest.approx(1996.8, rel=1e-3)
    assert result.status["ssb_reference"] == pytest.approx(40_164, rel=0.02)
    # AGEPRO's case starts from a short MCMC, whose first recruits know no hinge. They are twice as
    # many, and are caught from the third advice year on.
    agepro = [[728.1, 894.0], [556.2, 682.3]]
    assert_allclose([result.ofl[:2], result.abc[:2]], agepro, rtol=0.05)
