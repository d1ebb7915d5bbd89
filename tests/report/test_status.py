"""The headline never says more than the fit supports."""

import numpy as np
import pandas as pd
import pytest

from asapjax.engine.findings import caution, failure, note
from asapjax.engine.intervals import interval
from asapjax.engine.residuals import runs_test
from asapjax.report import checks, figures, status, tables
from asapjax.report.folders import Collection
from asapjax.report.residual_limits import holm, rmse_limits
from asapjax.report.wording import amount, percent, rounded
from asapjax.runs.results import Result, finding_entries, findings_of
from tests.report.pages import altered

LOST = (0.5, np.nan)


def with_limit(fit, share):
    level = fit.quantities.set_index("quantity").loc["ssb_reference", "value"]
    row = {"quantity": "ssb_limit", "value": share * level, "se": 1.0, "title": "", "units": ""}
    quantities = pd.concat([fit.quantities, pd.DataFrame([row])], ignore_index=True)
    return Result("fit", fit.summary, fit.tables | {"quantities": quantities})


@pytest.mark.parametrize(
    ("ratio", "verdict", "tone"),
    [
        ((0.3, 0.01), "Overfished: below its limit", "bad"),
        ((0.48, 0.1), "Overfished: below its limit, but not clearly", "bad"),
        ((0.52, 0.1), "Not overfished, but not clearly above its limit", "caution"),
        ((0.8, 0.01), "Not overfished", "caution"),
        ((1.5, 0.01), "Not overfished", "good"),
    ],
)
def test_biomass_is_judged_against_its_limit(sardine, ratio, verdict, tone):
    card = status.status_cards(with_limit(altered(sardine, stock_status=ratio), 0.5))[0]
    assert (card.verdict, card.tone) == (verdict, tone)


def test_nothing_is_called_overfished_without_a_limit(sardine):
    stock, fishing = status.status_cards(
        altered(sardine, stock_status=(0.1, 0.01), fishing_status=(1.05, 0.2))
    )
    assert stock.verdict == "Below its reference level"
    assert fishing.verdict == "Above its reference level, but not clearly"


@pytest.mark.parametrize("level", [(0.54321, np.nan), (np.nan, np.nan)])
def test_an_unusable_reference_level_gives_no_status(sardine, level):
    fit = altered(sardine, f_reference=level, fmsy=level, fishing_status=(level[0], np.nan))
    card = status.status_cards(fit)[1]
    assert card.verdict == "Status unknown"
    assert "0.543" not in str(card)
    row = tables.estimates(fit, "reference_points", "").frame.set_index("Quantity").loc["Fmsy"]
    assert np.isnan(row["Estimate"]) and row["Note"]
    assert len(figures.fishing_mortality(fit).axes[0].lines) == 1


def test_a_lenient_reference_level_draws_a_caution(sardine):
    assert status.weak_reference(sardine) == ""
    low = altered(sardine, ssb_reference=(25_000, 1), unfished_ssb=(1e6 / 2, 1))
    assert "only 5% of the unfished" in status.weak_reference(low)
    assert [card.tone for card in status.status_cards(low)] == ["caution", "caution"]
    assert "Fmax" in status.weak_reference(
        altered(sardine, f_reference=(0.8, 0.1), fmax=(0.8, 0.1))
    )


def test_one_failed_member_does_not_fail_its_analysis():
    summary = {"converged": True, "mohns_rho": {"ssb": 0.1}, "n_runs": 5, "n_failed": 1}
    retro = Result("retro", summary | {"warnings": ["peel 2: do not use its results."]}, {})
    [check] = checks.checks(Collection("", {"retro": retro}))
    assert (check.outcome, check.text[-21:]) == ("Caution", "1 of 5 refits failed.")


def test_the_kobe_plot_needs_identified_ratios(sardine):
    with pytest.raises(figures.NothingToShow):
        figures.kobe(altered(sardine, stock_status=LOST))


def test_unidentified_advice_has_no_number(sardine):
    advice = {"advice": {"msy": 1.0}}
    assert status.advice_cards(altered(sardine, advice))[0].figure.startswith("98,3")
    assert status.advice_cards(altered(sardine, advice, msy=LOST))[0].figure == "Not identified"


@pytest.mark.parametrize(
    "fault",
    [{"converged": False}, finding_entries([failure("any", "The catch is too big.")])],
)
def test_a_failed_fit_gives_no_status_or_advice(sardine, fault):
    fit = altered(sardine, fault | {"advice": {"msy": 1.0}})
    assert status.status_cards(fit) == status.advice_cards(fit) == []
    assert checks.checks(Collection("", {"fit": fit}))[0].outcome == checks.FAILED
    figure = figures.spawning_biomass(fit)
    assert [text.get_text() for text in figure.texts] == ["FAILED: DO NOT USE"]
    assert len(figure.axes[0].lines) == 1


@pytest.mark.parametrize(
    ("rho", "outcome"), [(0.19, "Passed"), (0.21, "Failed"), (-0.16, "Failed"), (None, "Caution")]
)
def test_the_retrospective_is_judged_by_rho(rho, outcome):
    retro = Result("retro", {"mohns_rho": {"ssb": rho}}, {})
    assert checks.checks(Collection("", {"retro": retro}))[0].outcome == outcome


def test_intervals_and_rmse_limits_hold_95_percent():
    generator = np.random.default_rng(1)
    draws = generator.lognormal(np.log(50), 0.4, 200_000)
    cv = draws.std() / draws.mean()
    assert interval(50, 50 * cv) == pytest.approx(np.quantile(draws, [0.025, 0.975]), rel=0.01)
    assert interval(-1, 1) == pytest.approx((-2.96, 0.96), abs=1e-3)
    rmse = np.sqrt(np.mean(generator.standard_normal((100_000, 12)) ** 2, axis=1))
    assert rmse_limits(12) == pytest.approx(np.quantile(rmse, [0.025, 0.975]), rel=0.01)


def test_rounding_keeps_three_digits():
    generator = np.random.default_rng(2)
    for value in generator.choice([-1, 1], 500) * 10 ** generator.uniform(-9, 15, 500):
        assert float(rounded(value).replace(",", "")) == pytest.approx(value, rel=5e-3)
    assert [rounded(x) for x in (0.99999, 118937.2, 0.0)] == ["1.00", "118,937", "0"]
    assert amount(5, "1000 lb") == "5.00 \N{MULTIPLICATION SIGN} 1000 lb"


def outcome_of(command, **summary):
    [check] = checks.checks(Collection("", {command: Result(command, summary, {})}))
    return check.outcome


def test_a_check_claims_no_more_than_its_analysis():
    missed = {"fmsy": {"passed": False}}
    assert outcome_of("selftest", passed=None, n_runs=4, checks=missed) == "Caution"
    assert outcome_of("selftest", passed=False, n_runs=40, checks=missed) == "Failed"
    assert outcome_of("hindcast", mase={"a": 0.5}, n_runs=5, n_failed=0) == "Passed"
    assert outcome_of("hindcast", mase={"a": 0.5}, n_runs=5, n_failed=4) == "Caution"
    mixed = {"converged": True, "max_r_hat": 1.001, "min_ess": 900, "divergences": 0}
    assert outcome_of("mcmc", **mixed, warnings=[]) == "Passed"
    assert outcome_of("mcmc", **mixed, **finding_entries([note("any", "Harmless.")])) == "Passed"
    assert outcome_of("mcmc", **mixed, warnings=["The likelihood levels off."]) == "Caution"


def test_a_profile_that_changes_the_data_favours_no_value():
    summary = {"parameter": "catch_scale", "better_optimum": False, "comparable": False}
    summary |= {"base_objective": 9.0, "best_objective": 1.0, "interval": {"lower": None}}
    for is_comparable in (False, True):
        profile = Result("profile", summary | {"comparable": is_comparable}, {})
        [check] = checks.checks(Collection("", {"profile": profile}))
        assert check.outcome == "Caution"
        assert ("favour" in check.text) == ("95%" in check.text) == is_comparable


def test_an_arbitrary_hindcast_does_not_pass():
    skill = {"series": ["a", "b"], "identified": [True, False]}
    hindcast = Result("hindcast", {"mase": {"a": 0.5, "b": 0.5}}, {"hindcast": skill})
    [check] = checks.checks(Collection("", {"hindcast": hindcast}))
    assert check.outcome == "Caution"
    assert check.text.startswith("For 1 of 1 ") and check.text.endswith("predictions of b.")


def test_a_near_certainty_is_not_rounded_to_one():
    shares = [percent(x) for x in (0, 0.002, 0.5, 0.998, 1)]
    assert shares == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_a_true_model_seldom_gets_a_residual_caution_however_many_series_it_has():
    generator, count, years = np.random.default_rng(3), 24, 30
    about = {"series": range(count), "kind": "index", "source": "a", "form": "series", "n": years}
    outcomes = []
    for drift in [*[0] * 80, 2.5]:
        draws = generator.standard_normal((count, years))
        draws[0] += drift * np.linspace(-1, 1, years)
        rows = pd.DataFrame(about).assign(standardised_rmse=np.sqrt(np.mean(draws**2, axis=1)))
        fit = Result("fit", {}, {"residual_checks": rows.assign(runs_p=[*map(runs_test, draws)])})
        outcomes += [each.outcome for each in checks.residual_checks(fit)]
    assert outcomes[:-1].count("Caution") <= 8 and outcomes[-1] == "Caution"
    assert list(holm([0.012, 0.5, np.nan, 0.016, 0.03])) == [True, False, False, True, False]


def test_a_result_that_moves_with_a_bound_gets_no_interval(sardine):
    held = caution("errors_rest_on_bound", "", "stock_status, fmsy")
    fit = altered(sardine, finding_entries([*findings_of(sardine), held]))
    stock, fishing = status.status_cards(fit)
    assert "no interval: it moves with" in str(stock.details) and "bound" not in str(fishing)
    notes = tables.estimates(fit, "reference_points", "").frame.set_index("Quantity")["Note"]
    assert notes["Fmsy"].startswith("Too narrow") and not notes["F40%"]


@pytest.mark.parametrize(("shift", "used"), [(0, "this fit"), (-2, "the better"), (5, None)])
def test_a_better_optimum_is_set_beside_the_published_one(sardine, shift, used):
    settings = {"published_objective": sardine.objective + shift}
    fit = altered(sardine, {"provenance": sardine.provenance | {"settings": settings}})
    optima = {"objective": sardine.objective - np.array([2, 0])}
    optima["terminal_ssb"] = [0.9 * sardine.ssb[-1], 1.0]
    summary = {"provenance": fit.provenance, "better_optimum": True}
    summary["best_objective"] = sardine.objective - 2
    jitter = Result("jitter", summary, {"jitter_optima": optima})
    text = checks.other_optimum(Collection("", {"fit": fit, "jitter": jitter}))
    assert text.endswith("here (-10.0%).")
    assert text.startswith(f"The published assessment used {used}") == bool(used)


@pytest.mark.parametrize("shift", [0, 1])
def test_the_note_on_the_published_optimum_is_shown_only_there(sardine, shift):
    settings = {"published_objective": sardine.objective + shift, "published_note": "Remark."}
    fit = altered(sardine, {"provenance": sardine.provenance | {"settings": settings}})
    texts = [each.text for each in checks.checks(Collection("", {"fit": fit}))]
    assert any(text.endswith("assessment used. Remark.") for text in texts) == (shift == 0)


def test_a_caution_about_the_inputs_is_among_the_checks(sardine):
    def outcomes(*found):
        fit = altered(sardine, finding_entries(found))
        return {x.name: x.text for x in checks.checks(Collection("", {"fit": fit}))}

    assert outcomes(caution("zero_observation", "A 0."))["Inputs and model"] == "A 0."
    assert "Inputs and model" not in outcomes(note("any", "Harmless."), caution("on_bound", "M"))
