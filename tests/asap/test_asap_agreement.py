"""Both models against ADMB's results and the published sardine assessment."""

import re

import numpy as np
import pytest

from asapjax.engine.fitting import evaluate, fit_model
from asapjax.formats.admb import read_parameter_file
from asapjax.runs.run import open_run
from benchmarks.asap_agreement import asap_agreement, results_agreement
from tests.asap.cases import SARDINE, fit_of, missed, model_of, published

VARIANTS = ["age_ranges", "discards", "indices", "projections", "selectivity", "stock_recruit"]


def columns(rows, names):
    return np.array([[float(row[name]) for name in names] for row in rows])


@pytest.mark.parametrize(
    "case", [".", *(f"variants/{name}" for name in VARIANTS), "asap3/base", "asap3/options"]
)
def test_the_fit_agrees_with_admb(case):
    assert missed(asap_agreement(SARDINE / case, model_of(case), fit_of(case))) == []


def test_sardine_agrees_to_the_fourth_figure():
    found = {
        e.quantity: e.difference for e in results_agreement(SARDINE, model_of("."), fit_of("."))
    }
    assert max(found["ssb"], found["recruits"], found["f_at_age"]) < 1e-4


def test_the_comparison_notices_a_wrong_model():
    wrong = model_of(".").override({"natural_mortality": {"scale": 1.01}})
    names = {each.quantity for each in missed(asap_agreement(SARDINE, wrong, fit_model(wrong)))}
    assert {"objective", "ssb", "fmsy"} <= names


@pytest.mark.parametrize("case", sorted(path.name for path in (SARDINE / "mixed").iterdir()))
def test_mixed_options_give_admbs_objective(case):
    model, path = model_of(f"mixed/{case}"), SARDINE / "mixed" / case / "admb.par"
    count, objective = re.findall(r"= (\S+)", path.read_text(encoding="utf-8"))[:2]
    found = evaluate(model, read_parameter_file(path, model.parameters))
    assert found.objective == pytest.approx(float(objective), abs=1e-6)
    assert model.parameters.estimated.sum() == int(count)


def test_table_10_likelihoods():
    printed = {row["component"]: float(row["likelihood"]) for row in published("table10")}
    for name, value in fit_of(".").components.items():
        assert value == pytest.approx(printed[name], abs=1e-3), name


def test_table_11_parameters():
    """Rows 1-39 hold the selectivities and first Fs, which are confounded or on bounds."""
    fit, rows = fit_of("."), published("table11")
    free, series = fit.optimum.free, ("ssb", "recruits", "plus_group")
    values = np.concatenate([fit.optimum.vector[free], *(fit.quantities[name] for name in series)])
    errors = [
        fit.uncertainty.standard_errors[free],
        *(fit.quantity_errors[name] for name in series),
    ]
    for row, value, error in list(zip(rows, values, np.concatenate(errors), strict=True))[39:]:
        assert value == pytest.approx(float(row["estimate"]), rel=6e-3, abs=2e-4), row
        assert not row["sd"] or error == pytest.approx(float(row["sd"]), rel=0.01), row


def test_tables_12_and_13_population():
    values, ages = fit_of(".").quantities, [*(f"age{age}" for age in range(5)), "age5plus"]
    np.testing.assert_allclose(values["f_at_age"], columns(published("table12"), ages), atol=5.1e-4)
    table = published("table13")
    millions = columns(table, [f"{age}_millions" for age in ages])
    np.testing.assert_allclose(values["numbers_at_age"] / 1000, millions, atol=0.5, rtol=2.4e-5)
    ssb, biomass = columns(table, ["ssb_t", "biomass_age1plus_t"]).T
    rounding = np.where(ssb < 1e5, 0.5, 5.0)  # printed to five figures
    assert (np.abs(values["ssb"] - ssb) <= rounding + 2.4e-5 * ssb).all()
    np.testing.assert_allclose(values["summary_biomass"], biomass, atol=0.5, rtol=6.2e-4)


def test_published_reference_points_and_guideline():
    values, errors = fit_of(".").quantities, fit_of(".").quantity_errors
    printed = {row["name"]: float(row["value"]) for row in published("report_reference_points")}
    names = {"F0.1": "f01", "F30%SPR": "f30", "F40%SPR": "f40", "Fmsy": "fmsy", "MSY": "msy"}
    for label, name in (names | {"SSmsy": "ssb_msy", "OY": "oy", "Foy": "foy"}).items():
        assert values[name] == pytest.approx(printed[label], rel=5e-5), label
        assert errors[name] > 0
    assert np.isnan(values["fmax"])
    assert values["harvest_guideline"] == pytest.approx(118_937, rel=1e-3)


def test_the_verdict_names_what_sardine_cannot_tell():
    fit, names = fit_of("."), np.array(model_of(".").parameters.names)
    on_bound = ["log_sel_year1[Pacific Northwest,0]", "log_Fmult_year1[Pacific Northwest]"]
    assert names[fit.uncertainty.on_bound].tolist() == on_bound
    unidentified = set(names[fit.uncertainty.unidentified])
    assert {"log_Fmult_year1[California]", "log_Fmult_year1[Ensenada]"} <= unidentified
    assert len(unidentified) == 26
    assert (fit.quantity_errors["f_at_age"] > 0).all()


@pytest.mark.shared
@pytest.mark.parametrize(
    "name", ["derived_discards", "derived_priors", "ccgom_yellowtail", "summer_flounder_2016"]
)
def test_real_and_derived_inputs_agree(reference, name):
    case = reference / "asap3" / name
    model = open_run(case / "input.dat").model
    assert missed(asap_agreement(case, model, fit_model(model))) == []


@pytest.mark.shared
@pytest.mark.parametrize(
    "name", ["derived_indices", "derived_cv_fill", "derived_fixed", "bluefish", "atl_herring_2014"]
)
def test_results_agree_at_admbs_parameters(reference, name):
    case = reference / "asap3" / name
    model = open_run(case / "input.dat").model
    results = evaluate(model, read_parameter_file(case / "admb.par", model.parameters))
    assert missed(results_agreement(case, model, results)) == []
