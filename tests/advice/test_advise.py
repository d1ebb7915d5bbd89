"""`advise`, and the parts of `project` that it shares, on the bundled stocks."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import asapjax
from asapjax.analyses.advice.settings import advice_settings
from asapjax.engine.findings import with_code
from asapjax.runs.results import findings_of
from asapjax.runs.run import open_run

RHO = {"ssb": 0.6, "f": -0.4, "ages": [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]}
FLEETS = ["California", "Ensenada", "Pacific Northwest"]


@pytest.fixture(scope="module")
def run():
    """Sardine with no stock-recruit curve and no guideline, as most real ASAP 3 stocks are."""
    changes = {"parameters.steepness.fixed": 1.0, "harvest_guideline": False}
    return open_run("sardine-asap3", overrides=changes)


def under(run, **tables):
    """With other tables, which leave the fit as it is."""
    return dataclasses.replace(run, model=run.model.override(tables))


def advised(run, **keys):
    quick = {"peels": 0, "uncertainty": "recruitment", "replicates": 1000}
    return asapjax.advise(under(run, advice=quick | keys))


def projected(run, agepro=False, **keys):
    keys = {"years": 4, "uncertainty": "recruitment"} | keys
    return asapjax.project(under(run, projection=keys), agepro=agepro)


def codes(result):
    return {each.code for each in findings_of(result)}


@pytest.fixture(scope="module")
def default(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    return asapjax.advise(run, out=folder, peels=2, workers=1), folder


def test_without_a_curve_status_is_against_f40_everywhere(run, default):
    result, folder = default
    fit, retro = asapjax.load(folder, "fit"), asapjax.load(folder, "retro")
    values = fit.quantities.set_index("quantity")["value"]
    assert values["f_reference"] == values["f40"] != values["fmsy"]
    assert result.status["reference"] == projected(run).reference == "f40"
    assert all("status_proxy" in codes(each) for each in (fit, retro, result))
    assert result.rho["ages"] == retro.mohns_rho_by_age
    assert result.rho["ages"][0] == pytest.approx(retro.mohns_rho["recruits"])


def test_the_default_chain_holds_together(default):
    result, folder = default
    advice, status = asapjax.load(folder, "advise").advice, result.status
    assert list(advice["year"]) == [2007, 2008, 2009] and (advice["abc"] < advice["ofl"]).all()
    assert_allclose(advice["f"], 0.75 * status["f_reference"], rtol=0.02)
    assert_allclose(result.advice_projection["removals_median"][1:], advice["abc"], rtol=1e-5)
    assert status["ssb_threshold"] == status["ssb_reference"] / 2
    assert all(each["keys"] in " ".join(result.text.split()) for each in result.assumptions)


def test_reference_points_and_their_errors_are_the_fits_on_its_last_year(run):
    points = advised(run, average_years=1).advice_reference_points.set_index("name")
    estimate = run.estimate()
    for name in ("f30", "f40", "f01"):
        own = [estimate.quantities[name], estimate.quantity_errors[name]]
        assert_allclose(points.loc[name, ["f", "f_se"]].tolist(), own, rtol=1e-6)
    assert points.loc["f35", "spr"] == pytest.approx(0.35)


def test_the_reference_f_gives_even_chances_and_is_frebuild(run):
    f40 = float(run.estimate().quantities["f40"])
    scenarios = {"named": {"f": "f40"}, "number": {"f": f40}, "back": {"rebuild_probability": 0.5}}
    result = projected(run, years=40, uncertainty="hessian", scenarios=scenarios)
    last = result.project.query("year == 2045").set_index("scenario")
    assert_allclose(last.loc["named", ["f_lower", "f_upper"]].tolist(), f40)
    assert_allclose(last[["probability_rebuilt", "probability_overfishing"]][:2], 0.5, atol=0.08)
    assert last.loc["back", "f"] == pytest.approx(f40, rel=0.15)


def test_the_rule_adjusts_a_major_pattern_and_can_be_overruled(run):
    plain, by_rule = advised(run), advised(run, rho=RHO, adjust="rule")
    assert by_rule.status["ssb"] == pytest.approx(plain.status["ssb"] / 1.6)
    assert by_rule.status["f"] == pytest.approx(plain.status["f"] / 0.6)
    assert by_rule.status["unadjusted"] == plain.status["unadjusted"]
    assert by_rule.abc[0] < plain.abc[0] == advised(run, rho=RHO, adjust=False).abc[0]
    minor = {"ssb": 0.01}
    assert not advised(run, rho=minor, adjust="rule").status["rho_adjusted"]
    assert advised(run, rho=minor, adjust=True).status["rho_adjusted"]


def test_each_rule_sets_its_buffer(run):
    pacific = advised(run, rule="pacific", sigma_growth=0.075, assessment_year=2005)
    assert_allclose(np.divide(pacific.abc, pacific.ofl), [0.935, 0.93, 0.926])
    plenty = advised(run, rule="mid_atlantic", ofl_cv=0.6, ssb_reference=200_000)
    assert_allclose(np.divide(plenty.abc, plenty.ofl), 0.986195, rtol=1e-5)
    ices = advised(run, rule="ices", b_trigger=5e6, biomass_year="previous")
    share = ices.advice_projection["ssb_median"][0] / 5e6
    assert ices.advice["f"][0] == pytest.approx(share * ices.status["f_reference"], rel=1e-3)
    closed = advised(run, rule="ices", b_lim=1e8, fraction=0.5)
    assert closed.abc == [0, 0, 0] and set(closed.advice["set_by"]) == {"b_lim"}
    assert with_code(findings_of(closed), "setting_unused")[0].subject == "advice.fraction"


def test_a_rebuilding_plan_caps_the_abc(run):
    target = 1.3 * advised(run).status["ssb_reference"]
    result = advised(run, ssb_reference=target, rebuild_year=2015)
    assert set(result.advice["set_by"]) == {"rebuilding"}
    assert_allclose(result.advice["f"], result.f_rebuild, rtol=0.02)


def test_f_landings_and_removals_mix_by_year_and_fleet(run):
    quotas = dict(zip(FLEETS[:2], [30_000, 20_000], strict=True))
    harvest = [{"f": 0.2}, {"catch": quotas, "f": {FLEETS[2]: 0.1}}, {"removals": 7e4}]
    result = projected(run, interim={"catch": 90_000}, harvest=harvest, average_years=3)
    rows, fleets = result.project, result.project_fleets
    assert_allclose(
        [rows["landings_upper"][0], rows["f_lower"][1], rows["removals"][3]], [9e4, 0.2, 7e4]
    )
    assert_allclose([*fleets["landings"][:2], fleets["f"][2]], [30_000, 20_000, 0.1], rtol=1e-6)


def test_p_star_gives_that_chance_of_overfishing(run):
    rows = projected(run, p_star=[0.4, 0.2], weight_cv=0.1).project
    assert_allclose(rows["probability_overfishing"], [0.4, 0.2, 0.2, 0.2], atol=0.002)


def test_empirical_recruits_come_from_the_chosen_years(run):
    keys = {"recruitment": "empirical", "recruitment_years": [1996, 2003], "f": 0.1}
    chosen = run.estimate().quantities["recruits"][14:22]
    first = projected(run, **keys).project.iloc[0]
    limits = first[["recruits_lower", "recruits_median", "recruits_upper"]].tolist()
    assert_allclose(limits, np.quantile(chosen, [0.05, 0.5, 0.95]), rtol=0.05)
    halved = projected(run, recruitment_hinge=2 * run.estimate().quantities["terminal_ssb"], **keys)
    assert halved.project["recruits_median"][0] == pytest.approx(limits[1] / 2)


@pytest.mark.parametrize(
    "keys",
    [
        {"recruitment": "empirical", "recruitment_cut": 300_000, "average_years": 5, "f": "f40"},
        {"recruitment_correlation": 0.5, "rho": RHO, "adjust_by": "age", "catch": 80_000},
        {"recruitment": [4e6, 2e6], "weight_cv": 0.2, "selectivity_cv": 0.2, "f": 0.0},
        {"recruitment": "recent", "harvest": [{"catch": dict.fromkeys(FLEETS, 2e4)}]},
    ],
)
def test_an_exported_projection_gives_the_same_results(run, keys, tmp_path):
    ours = projected(run, agepro=True, replicates=8000, **keys)
    ours.save(tmp_path)
    theirs = asapjax.project(tmp_path / "sardine_asap3-base.inp")
    columns = ["ssb_median", "landings_median"]
    columns += [] if "recruitment_correlation" in keys else ["ssb_upper"]
    assert_allclose(theirs.project[columns], ours.project[columns], rtol=0.04)


def test_sardine_keeps_its_guideline_and_crab_its_tier():
    sardine = asapjax.advise("sardine", peels=0, uncertainty="none")
    assert sardine.advice_years == [2006] and sardine.abc[0] == pytest.approx(118_937, rel=1e-3)
    early = {"tier4.b_msy_first_year": 1976, "tier4.b_msy_last_year": 1980}
    crab = asapjax.advise("crab", overrides=early, peels=0)
    assert (crab.status["f"], crab.status["f_reference"]) == pytest.approx((0.088, 0.07), abs=1e-3)
    assert "biomass of 1976-1980" in crab.text
    assert crab.status["overfishing"] and crab.abc[0] == pytest.approx(0.7 * crab.ofl[0])


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("crab", {"advice.rule": "pacific"}, "needs a projection"),
        ("sardine", {"advice.adjust": True}, "cannot be adjusted"),
        ("reef-fish", {"advice.rule": "tier4"}, "has no tier4"),
        ("reef-fish", {"advice.average_years": 5}, "no yearly biology"),
        ("sardine", {"advice.average_years": 50}, "advice.average_years: must be 1 or more of"),
        ("sardine", {"advice.fracton": 0.5}, "did you mean 'fraction'"),
        ("sardine", {"projection.interim": {"catch": 5, "f": 0.1}}, "give one of them"),
        ("sardine", {"projection.harvest": [{"f": {"California": 0.1}}]}, "lacks Ensenada"),
        ("sardine", {"projection.weight_cv": "estimated"}, "set average_years"),
    ],
)
def test_refusals(source, settings, message):
    with pytest.raises(asapjax.InputError, match=message):
        asapjax.check(source, overrides=settings)


def test_the_advice_keeps_a_projections_interim_years():
    model = open_run("reef-fish", overrides={"projection.interim.years": 2}).model
    table = advice_settings(model.override({"advice": {"interim": {"catch": 300}}})).table
    assert [step.catch for step in table.interim.steps] == [300, 300] and table.discard_change


def test_the_assumptions_say_what_was_done(run):
    def said(topic, **keys):
        result = asapjax.advise(under(run, advice={"peels": 0, "uncertainty": "none"} | keys))
        return next(each["text"] for each in result.assumptions if each["topic"] == topic)

    assert "as fitted in 2005" in said("bridge", interim={"years": 2})
    assert "from the F given" in said("bridge", interim={"f": 0.2})
    assert "less than was assumed" in said("bridge", interim={"catch": 1e8})
    assert "at another F" in said("target", reference="f30")


def test_a_failed_fit_or_a_missing_rate_gives_no_advice(run):
    stopped = open_run(run, overrides={"fit.max_iterations": 0})
    for result, code in (
        (asapjax.advise(stopped, replicates=20), "base_not_converged"),
        (advised(run, reference="fmax"), "no_advice"),
    ):
        assert code in codes(result) and not result.converged and "OFL" not in result.text
