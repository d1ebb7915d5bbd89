"""From a ticket table to indices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import asapjax
from asapjax.cli.main import main
from asapjax.cpue.simulate import simulate_tickets, true_index
from asapjax.settings.run_file import load_run_file


@pytest.fixture(scope="module")
def bundled():
    return asapjax.cpue("tickets")


@pytest.fixture(scope="module")
def lines(root):
    path = root / "data" / "tickets" / "simulated_tickets.csv"
    return pd.read_csv(path, skiprows=1, parse_dates=["landing_date"])


def test_the_bundled_table_is_the_seeded_simulation(lines):
    simulated = simulate_tickets().astype({"pot_lifts": float})
    pd.testing.assert_frame_equal(lines, simulated, check_dtype=False)


@pytest.mark.parametrize(("first", "last", "fewest"), [(1977, 1993, 3), (2008, 2023, 6)])
def test_the_whole_analysis_matches_pandas_and_statsmodels(
    root, bundled, lines, first, last, fewest
):
    areas = load_run_file(root / "data" / "tickets" / "tickets.toml").settings["areas"]
    keys = ["ticket", "vessel", "permit", "area", "landing_date"]
    gaps = lines["ticket"][lines["pot_lifts"].isna()]
    records = lines[~lines["ticket"].isin(gaps)].groupby(keys, as_index=False).sum()
    records["year"] = records["landing_date"].dt.year
    records["week"] = np.ceil(records["landing_date"].dt.day_of_year / 7).astype(int)
    records["area"] = records["area"].map({a: name for name in areas for a in areas[name]})
    records = records.groupby(["vessel", "year"]).filter(lambda g: len(g) > 5 or g.name[1] < 1994)
    records = records.groupby("vessel").filter(lambda group: group["year"].nunique() >= fewest)
    formula = "np.log(crab / pot_lifts) ~ C(year) + C(vessel) + C(week) + C(area)"
    expected = smf.glm(formula, records[records["year"].between(first, last)]).fit()

    period = f"{first}-{last}"
    assert bundled.models[period]["terms"] == "year + vessel + week + area"
    found = bundled.cpue_coefficients.query("period == @period and se > 0")
    names = ["Intercept", *(f"C({t})[T.{x}]" for t, x in found[["term", "level"]].values[1:])]
    assert names == expected.params.index.tolist()
    np.testing.assert_allclose(found["coefficient"], expected.params, rtol=0, atol=1e-10)
    np.testing.assert_allclose(found["se"], expected.bse, rtol=0, atol=1e-10)

    index = bundled.cpue.query("period == @period")
    contrasts = np.zeros((len(index), len(names)))
    contrasts[1:, 1 : len(index)] = np.eye(len(index) - 1)
    centred = expected.t_test(contrasts - contrasts.mean(axis=0))
    np.testing.assert_allclose(np.log(index["index"]), centred.effect, rtol=0, atol=1e-10)
    np.testing.assert_allclose(index["se"], centred.sd, rtol=0, atol=1e-10)


def test_the_simulated_trend_is_recovered(bundled):
    table = bundled.cpue
    truth = table.groupby("period")["year"].transform(true_index)
    errors = np.log(table["index"] / truth)
    assert (errors / table["se"]).abs().max() < 3.5
    assert 0.7 < np.sqrt(np.mean((errors / table["se"]) ** 2)) < 1.3
    assert errors.std() < 0.6 * np.log(table["arithmetic_index"] / truth).std()
    assert bundled.warnings == []


def test_merging_cleaning_and_censoring_are_counted():
    rows = [
        (1, 2001, "007", 10, 30),
        (1, 2001, "7", 0, 10),  # the same vessel and ticket, with the effort on the other line
        (2, 2001, "7", 10, 40),
        (1, 2002, "7", 10, 10),  # a ticket number used again in another year
        (3, 2002, "7", 10, 10),
        (4, 2002, "7", None, 9),
        (5, 2002, "7", 10, 0),
        (6, 2002, None, 10, 9),
        (7, 2002, "b", 10, 99),
        (8, 2002, "B", 10, 99),  # a vessel of one year
        (9, 2003, "7", 10, 99),  # a year of one delivery
    ]
    tickets = pd.DataFrame(rows, columns=["Fish Ticket Number", "YR", "VSL", "Effort", "Crab"])
    result = asapjax.cpue(tickets, min_years=2, min_deliveries=2)
    assert result.cpue["index"].tolist() == pytest.approx([2, 0.5])
    assert result.cpue_cleaning["removed"].tolist() == [0, 1, 1, 2, 0, 3]
    assert any("No index for 2003" in warning for warning in result.warnings)


def test_a_shuffled_european_export_gives_the_same_index(bundled, lines, tmp_path):
    saved = lines.sample(frac=1, random_state=0).rename(columns=str.upper)
    saved.to_csv(tmp_path / "t.csv", sep=";", decimal=",", date_format="%d/%m/%y", index=False)
    result = asapjax.cpue("tickets", data=tmp_path / "t.csv")
    pd.testing.assert_frame_equal(result.cpue, bundled.cpue, rtol=1e-10)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"crab": "conf"}, {}, "line 1, column crab: 'conf' marks a confidential"),
        ({"pot_lifts": -1}, {}, "column pot_lifts: must be at least 0"),
        ({"ticket": "1.23E+11"}, {}, "a spreadsheet has rounded it"),
        ({"year": 1950}, {}, "more than a year from the landing date"),
        ({}, {"overrides": {"areas.inner": [616331]}}, "626401 is in none of"),
        ({}, {"periods": [1990, 1980]}, "--periods, periods: give each"),
        ({}, {"min_years": [1, 2]}, "one for each of 1 periods"),
        ({}, {"min_years": 99}, "no period has records of two years.*censored"),
    ],
)
def test_unusable_input_is_refused(lines, change, options, words):
    with pytest.raises(asapjax.InputError, match=words):
        asapjax.cpue(lines[:200].assign(**change), **options)


def test_command(root, tmp_path):
    path = root / "data" / "tickets" / "simulated_tickets.csv"
    with pytest.raises(SystemExit, match="0"):
        main(["cpue", str(path), "--periods", "1994,2008", "--out", str(tmp_path), "--quiet"])
    table = pd.read_csv(tmp_path / "cpue.csv")
    assert list(table)[:4] == ["year", "index", "se", "cv"]
    means = np.log(table["index"]).groupby(table["period"]).mean().to_dict()
    assert means == pytest.approx({"1994-2007": 0, "2008-2023": 0}, abs=1e-12)


@pytest.mark.parametrize("column", ["week", "pounds"])
def test_an_empty_optional_column_changes_nothing(lines, column):
    expected = asapjax.cpue(lines.drop(columns="pounds")).cpue
    found = asapjax.cpue(lines.drop(columns="pounds").assign(**{column: np.nan})).cpue
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("landing_date", pd.Timestamp("2077-07-28"), "fewer than 3 records in 2077"),
        ("crab", 1_390_000, "line 1: catch per pot lift of vessel SIM01 in 1977"),
        ("ticket", 2, "weeks apart: 1, the first from vessel SIM01 in 1977"),
    ],
)
def test_a_likely_slip_is_warned_of(lines, column, value, words):
    slipped = lines.copy()
    slipped.loc[0, column] = value
    [found] = asapjax.cpue(slipped).warnings
    assert words in found


def test_a_period_without_tickets_is_warned_of(lines):
    found = asapjax.cpue(lines, periods=[1977, 1994, 2080]).warnings
    assert found == ["The period from 2080 has no tickets"]
