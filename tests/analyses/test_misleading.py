"""Results that would mislead are either right or named."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.stats import binom

import asapjax
from asapjax.analyses.jitter import FEW_STARTS
from asapjax.asap.equations import AsapEquations
from asapjax.engine.batch import refit
from asapjax.engine.findings import with_code
from asapjax.engine.fitting import evaluate
from asapjax.engine.intervals import interval
from asapjax.engine.model import Equations, Model, Setup
from asapjax.engine.parameters import Parameter
from asapjax.runs.results import findings_of
from asapjax.runs.run import open_run
from tests.analyses.refitting import STOCKS, analysed, fitted
from tests.engine.toys import Trend, TrendEquations, least_squares, trend


def severities(result, code):
    return [each.severity for each in with_code(findings_of(result), code)]


@dataclass(frozen=True)
class WellEquations(Equations):
    """Wells at y = -1 and 1, tilted by `tilt` + x. A strong tilt leaves only one."""

    def components(self, values, data, stage):
        x, y = values["x"], values["y"]
        return {"wells": 2 * (y**2 - 1) ** 2 + (data["tilt"] + x) * y + 4 * x**2}


class Wells(Model):
    equations = WellEquations()

    def prepare(self):
        tilt, start = self.own_settings.get("tilt", 0.0), self.own_settings.get("start", 1.0)
        parameters = [Parameter("x", 0.0, -9, 9, -1), Parameter("y", start, -3, 3)]
        return Setup({"tilt": tilt}, parameters, np.arange(2))


@pytest.mark.parametrize("values", [[-1, -0.5, 0.25, 0.75, 1.5, 4], [-0.9, 0.1, 0.6, 1.2, 2, 3.5]])
def test_a_profile_follows_its_lowest_branch_on_any_grid(values):
    result = asapjax.profile(Wells(None), "x", values=values, workers=1)
    y = np.linspace(-3, 3, 60_001)
    lowest = [np.min(2 * (y**2 - 1) ** 2 + x * y) + 4 * x**2 for x in values]
    assert result.profile.objective.tolist() == pytest.approx(lowest, abs=1e-6)
    assert severities(result, "profile_branches") == ["caution"]
    assert (result.profile_quantities.other_objective > result.profile.objective).any()


def test_a_bound_that_a_smooth_profile_meets_is_a_note():
    level, slope = least_squares(trend())[0][:2]
    model = trend({"parameters": {"level": {"upper": float(level) + 0.05}}})
    result = asapjax.profile(model, "slope", values=slope + np.array([-0.2, 0, 0.2]), workers=1)
    assert result.profile_quantities.new_bounds.tolist() == ["level", "", ""]
    assert severities(result, "profile_new_bounds") == ["note"]
    assert not severities(result, "profile_branches")


@pytest.mark.parametrize(
    ("stock", "name", "values", "comparable"),
    [
        ("sardine-asap3", "inputs.catch_lambda", [0.5, 2], False),
        ("sardine", "inputs.recruitment_lambda", [0.5, 2], False),
        ("crab", "recruitment.sd", [0.4, 0.6], False),
        ("crab", "summer.discard_cv", [0.2, 0.4], False),
        ("reef-fish", "recruitment.weight", [0.5, 2], False),
        ("crab", "handling_mortality", [0.1, 0.3], True),
    ],
)
def test_no_kind_of_weight_gives_a_likelihood_ratio(stock, name, values, comparable):
    result = asapjax.profile(fitted(stock), name, values=values, workers=1)
    assert result.comparable is comparable
    assert ("Lowest at" in result.text) is comparable


PENALTIES = {
    "sardine": "_devs|Fmult|N_year|Stock-Recruit|SRR|Curvature|pen",
    "sardine-asap3": "_devs|year1|selectivity|steepness|scaler|penalty",
    "crab": "recruitment|prior|excess",
    "reef-fish": "recruitment|prior|initial|_f$",
}


@pytest.mark.parametrize("stock", STOCKS)
def test_a_profiles_series_add_up_to_its_data_components(stock):
    result = analysed(stock, "profile")
    change = result.profile.astype(float).diff().iloc[1]
    assert result.comparable and len({x["source"] for x in result.series_components}) > 2
    components = change[result.component_names]
    of_data = components[~components.index.str.contains(PENALTIES[stock])]
    series = change[[each["column"] for each in result.series_components]]
    assert series.sum() == pytest.approx(of_data.sum(), abs=1e-6) and abs(series).max() > 0.1


def test_asaps_own_terms_do_not_stand_for_a_users_likelihood():
    model = open_run("sardine-asap3").model
    there = evaluate(model, model.parameters.start)

    class Mine(type(model)):
        equations = type("Changed", (AsapEquations,), {})()

    doubled = model.override({"weights": {"index_DEPM": 2}})
    added = evaluate(doubled, model.parameters.start).objective - there.objective
    assert model.series_terms(there)["index_DEPM"] == pytest.approx(added)
    assert not Mine(model.inputs, model.settings).series_terms(there)


@pytest.mark.parametrize("setting", [{"value": 0.5}, {"shape": "lorenzen"}])
def test_a_peel_has_the_bases_natural_mortality(setting):
    rising = np.linspace(0.2, 0.6, 24)[:, None].tolist()
    overrides = {"inputs.natural_mortality": rising, "natural_mortality": setting}
    model = open_run("sardine-asap3", overrides=overrides).model
    whole, peeled = (each.data.biology.natural_mortality for each in (model, model.peel(7)))
    assert np.array_equal(whole[:-7], peeled[:-7]) and whole[0, 0] < whole[10, 0]


def test_jitter_says_what_its_starts_can_miss():
    few, enough = (asapjax.jitter(trend(), runs=runs, workers=1) for runs in (4, FEW_STARTS))
    assert binom.pmf(0, 4, few.undetected_share) == pytest.approx(0.05)
    assert severities(few, "few_starts") == ["caution"] and "53%" in few.warnings[0]
    assert not enough.warnings and enough.undetected_share < 0.2 and "can miss" in enough.text


class Tilted(Trend):
    """Its data run too high early and too low late, by as much."""

    def simulate(self, truth, generator):
        drawn = super().simulate(truth, generator).replaced["index"]
        return self.with_observations({"index": drawn * np.exp(np.linspace(0.2, -0.2, 24))})


def test_biases_of_opposite_signs_do_not_cancel():
    result = asapjax.selftest(Tilted(trend().inputs), runs=30, workers=1)
    check = result.checks["ssb"]
    assert abs(check["bias"]) < 0.03 and check["absolute_bias"] == pytest.approx(0.104, abs=0.03)
    assert check["worst_year"] in (2000, 2023) and check["passed"] is result.passed is False
    assert severities(result, "selftest_failed") == ["caution"]


def test_the_self_test_scores_the_intervals_that_the_report_shows():
    model = trend({"sd": 4.0, "parameters": {"effect": {"lower": -50, "upper": 50}}})
    result = asapjax.selftest(model, runs=60, workers=1)
    row, values = result.selftest.iloc[0], result.selftest_runs.bare_level
    error = least_squares(model)[1][0, 0] ** 0.5
    lower, upper = interval(values, values * error)
    assert row.coverage == pytest.approx(np.mean((lower <= row.truth) & (row.truth <= upper)))
    assert row.coverage < np.mean(np.abs(np.log(values / row.truth)) <= 1.96 * error)


@dataclass(frozen=True)
class ShrunkEquations(TrendEquations):
    def components(self, values, data, stage):
        penalty = 0.5 * ((values["effect"] - data["centre"]) ** 2).sum() / 0.05**2
        return super().components(values, data, stage) | {"penalty": penalty}

    def quantities(self, values, data):
        return {"recruits": self.predictions(values, data)["index"], "gap": 1 + values["effect"][0]}


class Shrunk(Trend):
    """A penalty holds the quarters' effects more tightly than the data do."""

    equations = ShrunkEquations()

    def prepare(self):
        setup = super().prepare()
        return replace(setup, data=setup.data | {"centre": self.observed("centre", np.zeros(4))})


class Redrawn(Shrunk):
    def draw_centres(self, generator):
        return {"centre": generator.normal(0, 0.05, 4)}

    def draw_deviations(self, base, generator):
        return {"effect": generator.normal(0, 0.05, 4)}


def test_shrinkage_biases_kept_deviations_but_not_fresh_ones():
    fit = asapjax.fit(Redrawn(trend().inputs))
    kept, drawn = (
        asapjax.selftest(fit, runs=100, deviations=form, workers=1).selftest.iloc[0]
        for form in ("kept", "drawn")
    )
    share = (1 / 0.05**2) / (1 / 0.05**2 + 6 / 0.2**2)
    assert kept.bias == pytest.approx(-share * (kept.truth - 1) / kept.truth, abs=0.01)
    assert abs(drawn.bias) < 0.012 and drawn.coverage == pytest.approx(0.95, abs=0.05)
    with pytest.raises(asapjax.InputError, match="no recruitment deviations"):
        asapjax.selftest(trend(), deviations="drawn")


@pytest.mark.parametrize("stock", STOCKS)
def test_fresh_deviations_have_the_spread_that_the_penalty_assumes(stock):
    """A normal penalty averages half the number of values that it holds."""
    run, generator = fitted(stock).run, np.random.default_rng(0)
    base, table, rises = run.estimate(), run.model.parameters, []
    names = {"Stock-Recruit_Fit", "Recruit_devs", "recruit_devs", "recruitment"}

    def penalty(name, deviations):
        vector = base.optimum.vector.copy()
        vector[table.slices[name]] = deviations * table.estimated[table.slices[name]]
        components = evaluate(run.model, vector).components
        return sum(components[each] for each in names & components.keys())

    for _ in range(40):
        [(name, drawn)] = run.model.draw_deviations(base, generator).items()
        rises.append((penalty(name, drawn) + penalty(name, -drawn)) / 2 - penalty(name, 0 * drawn))
    assert np.mean(rises) == pytest.approx(table.estimated[table.slices[name]].sum() / 2, rel=0.2)
    assert not asapjax.selftest(fitted(stock), runs=1, deviations="drawn", workers=1).n_failed


def test_an_ensemble_has_the_fits_spread_or_says_that_it_has_not():
    error = asapjax.fit(Shrunk(trend().inputs)).run.estimate().quantity_errors["gap"]
    fixed, redrawn = (
        asapjax.ensemble(kind(trend().inputs), runs=250, workers=1) for kind in (Shrunk, Redrawn)
    )
    assert redrawn.ensemble.gap.std() == pytest.approx(error, rel=0.15) and not redrawn.findings
    assert fixed.ensemble.gap.std() < 0.65 * error
    assert [each["code"] for each in fixed.findings] == ["narrow_ensemble", "centres_not_redrawn"]


@pytest.mark.parametrize("stock", ["sardine", "sardine-asap3", "crab"])
def test_drawn_centres_give_the_penalties_slopes_their_own_variance(stock):
    """Along any direction, the variance of a normal penalty's slope is its curvature."""
    model, base = fitted(stock).run.model, fitted(stock).run.estimate()
    generator, at = np.random.default_rng(0), base.optimum.vector
    step = np.zeros(len(at))
    step[
        model.parameters.find("recruit_deviations" if stock == "crab" else "log_recruit_devs")[-2:]
    ] = 0.01, -0.01
    names = {"Stock-Recruit_Fit", "Recruit_devs", "recruit_devs", "recruitment"}

    def penalties(model):
        found = (evaluate(model, at + k * step).components for k in (-1, 0, 1))
        return [sum(each[name] for name in names & each.keys()) for each in found]

    members = (model.with_observations(model.draw_centres(generator)) for _ in range(60))
    slopes = [np.diff(penalties(each)).mean() for each in members]
    assert np.var(slopes) == pytest.approx(np.diff(penalties(model), 2)[0], rel=0.45)


def test_a_sample_of_a_costly_models_members_is_fitted_cold(monkeypatch):
    """The base fit is in one well, and every member starts cold in the other."""
    monkeypatch.setattr(refit, "COSTLY_HESSIAN", 0)
    draws = {
        "tilt": {"distribution": "uniform", "lower": 0.1, "upper": 0.5},
        "start": {"distribution": "uniform", "lower": -1.1, "upper": -0.9},
    }
    model = Wells(None, {"ensemble": {"draws": draws, "resample": False}})
    result = asapjax.ensemble(model, runs=50, workers=1)
    assert result.cold_check == {
        **{"n_checked": 11, "n_unchecked": 39, "n_differ": 11},
        **{"n_cold_lower": 11, "share_differ": 1.0},
    }
    assert severities(result, "fits_differ") == ["caution"]
    assert np.sum(result.ensemble.objective < 0) == 11


def test_crabs_tight_prior_run_reports_its_lower_optimum_and_names_the_other():
    model = fitted("crab").run.model
    runs = {"m_tight_prior": model.settings["sensitivity"]["m_tight_prior"]}
    source = type(model)(model.inputs, model.settings | {"sensitivity": runs})
    result = asapjax.sensitivity(source, workers=1)
    [finding] = with_code(findings_of(result), "fits_differ")
    assert result.sensitivity.objective[1] == pytest.approx(429.80, abs=0.01)
    assert finding.subject == "m_tight_prior" and "0.179 higher" in finding.message


@pytest.mark.shared
def test_plaices_steepness_has_one_curve_on_both_grids(reference):
    fit = asapjax.fit(reference / "asap3/plaice/input.dat")
    grids = ([0.55, 0.65, 0.75, 0.85, 0.95], [0.5, 0.6, 0.7, 0.8, 0.9])
    one, other = (asapjax.profile(fit, "steepness", values=x, workers=1) for x in grids)
    assert one.interval["upper"] == pytest.approx(other.interval["upper"], abs=0.005)
    assert one.profile.objective[1] < 18239.34
    for result in (one, other):
        assert severities(result, "profile_branches") == ["caution"]
        assert "log_N_year1_devs" in with_code(findings_of(result), "profile_new_bounds")[0].subject


@pytest.mark.shared
def test_cods_peels_and_last_recruits(reference):
    ramp = reference.parent / "faults/analyses/m_ramp.toml"
    rho = asapjax.retro(ramp, peels=7, overrides={"M": 0.32}, workers=1).mohns_rho
    assert [rho["ssb"], rho["recruits"]] == pytest.approx([0.303, 0.413], abs=1e-3)
    result = asapjax.ensemble(reference / "asap3/gom_cod/input.dat", runs=50, workers=1)
    assert result.arrays["recruits"][:, -1].std() == pytest.approx(244, rel=0.2)
