"""Standard errors against closed forms, simulation and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

import asapjax

CVS = {
    "discarded": 0.02,
    "retained": 0.015,
    "pot_lifts": 0.01,
    "fleet_pot_lifts": 0.005,
    "fleet_retained": 0.007,
    "sampled_pot_lifts": 0.012,
    "sampled_retained": 0.008,
    "mean_weight": 0.011,
    "handling_mortality": 0.013,
}


def estimates(**settings):
    result = asapjax.discards("crab", overrides={"discards": settings})
    return result.discards.set_index(["year", "basis", "method"]).sort_index()


def test_no_cv_no_standard_error(bundled):
    assert bundled.discards["mortality_se"].isna().all()
    assert bundled.discard_survey["mortality_se"].isna().all()
    table = estimates(cv={"discarded": 0.2, "handling_mortality": 0.5}).loc[2012, "weight"]
    relative = table["mortality_se"] / table["mortality"]
    assert relative[["lnr", "lnr2"]].tolist() == pytest.approx([np.hypot(0.2, 0.5)] * 2)
    assert relative[["sub", "sub2", "ratio"]].isna().all()  # these also need the retained count's


def test_delta_method_matches_simulation():
    random = np.random.default_rng(3)
    noise = dict(zip(CVS, random.normal(size=(len(CVS), 200_000)), strict=True))
    noise["retained"] = 0.6 * noise["discarded"] + 0.8 * noise["retained"]
    factor = {name: 1 + cv * noise[name] for name, cv in CVS.items()}
    table = estimates(cv=CVS, correlation=0.6).loc[2012]
    weight = 1404 / 1202 * factor["mean_weight"]
    for basis, inner, outer, kept, landed, sampled in [
        ("number", 1, weight, 1112, 161113, 52185),
        ("weight", weight, 1, 3210, 475990, 154444),
    ]:
        d, r = 1202 * factor["discarded"] * inner, kept * factor["retained"]
        lifts, fleet_lifts = 82 * factor["pot_lifts"], 10041 * factor["fleet_pot_lifts"]
        catch = landed * factor["fleet_retained"]
        rate = sampled * factor["sampled_retained"] / (3595 * factor["sampled_pot_lifts"])
        draws = {
            "lnr": d / lifts * fleet_lifts,
            "lnr2": d / lifts / rate * catch,
            "sub": (d + r) / lifts * fleet_lifts - catch,
            "sub2": ((d + r) / lifts / rate - 1) * catch,
            "ratio": d / r * catch,
        }
        for method, discards in draws.items():
            spread = np.std(0.2 * factor["handling_mortality"] * discards * outer)
            assert table.loc[(basis, method), "mortality_se"] == pytest.approx(spread, rel=0.01)


def test_prediction_errors_match_statsmodels(bundled):
    rates = bundled.discard_rates.query("basis == 'weight'")
    errors = bundled.discard_predictions.set_index(["approach", "method"])["mortality_se"]
    line, at = sm.add_constant(rates["cpue_r"].to_numpy()), np.array([1, 317173 / 5154])

    def predict(values, design=line, at=at):
        prediction = sm.OLS(np.asarray(values), design).fit().get_prediction(at)
        return prediction.predicted_mean[0], prediction.se_obs[0]

    assert errors["regression", "lnr"] == pytest.approx(0.2 * 5154 * predict(rates["cpue_d"])[1])
    assert errors["regression", "sub"] == pytest.approx(0.2 * 5154 * predict(rates["cpue_t"])[1])
    mean_error = predict(rates["r_d"], np.ones(8), np.ones(1))[1]
    assert errors["average", "ratio"] == pytest.approx(0.2 * 317173 * mean_error)
    # To first order, a ratio's error is that of the regression of its linearisation.
    top, bottom = predict(rates["cpue_d"])[0], predict(rates["cpue_rs"])[0]
    linearised = rates["cpue_d"] / bottom - top * rates["cpue_rs"] / bottom**2
    assert errors["regression", "lnr2"] == pytest.approx(0.2 * 317173 * predict(linearised)[1])


@pytest.mark.parametrize(("years", "averages", "regressions"), [(1, 0, 0), (2, 5, 0), (3, 5, 4)])
def test_too_few_years_leave_the_error_empty(folder, years, averages, regressions):
    path = folder / "observer.csv"
    path.write_bytes(b"".join(path.read_bytes().splitlines(True)[: years + 1]))
    result = asapjax.discards("crab", data=folder, overrides={"discards.cv.fleet_retained": 0.1})
    known = result.discard_predictions.query("year == 2022").groupby("approach").count()
    assert known["mortality_se"][["average", "regression"]].tolist() == [averages, regressions]
