"""Edited inputs, curves from a fit, and the command."""

import numpy as np
import pandas as pd
import pytest

import asapjax
from asapjax.cli.main import main


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "fish_tickets",
            "401112",
            "4011112",
            "line 5, column fleet_retained_lb: lb a crab in 2015 is 27.8",
        ),
        ("fish_tickets", "3595", "35950", "column sampled_pot_lifts: exceeds fleet_pot_lifts"),
        (
            "observer",
            "2012,82",
            "2012,8",
            "line 2, column pot_lifts: crab a pot lift in 2012 is 139",
        ),
        ("observer", "1404", "14040", "line 2, column discarded_lb: lb a crab in 2012 is 11.7"),
        ("survey_sizes", "0.25,0.27", "0.25,0.72", "line 2: the proportions do not sum to 1"),
        ("catch_limits", "400000", "0.4", "column abc_lb: is well below"),
    ],
)
def test_implausible_inputs_are_warned_of(folder, file, old, new, words):
    edit(folder / f"{file}.csv", old, new)
    assert any(words in each for each in asapjax.discards("crab", data=folder).warnings)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("observer", "2013", "2012", "observer.csv, line 3, column year: duplicate"),
        ("observer", "2019", "2021", "line 9, column year: fish_tickets.csv has no fishing"),
        ("fish_tickets", "75023", "conf.", "line 9, column fleet_retained_lb: 'conf.' marks"),
        ("survey_sizes", "p_134", "p_135", "column p_134: is missing"),
        ("size_classes", "retention_probability", "other", "the survey approach needs it"),
    ],
)
def test_unusable_inputs_are_refused(folder, file, old, new, words):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(asapjax.InputError, match=words):
        asapjax.discards("crab", data=folder)


def test_gaps_affect_only_the_estimates_that_need_them(folder):
    edit(folder / "observer.csv", "155,1404", "155,")
    edit(folder / "observer.csv", "28,123,142,1,89,116", "28,0,142,0,89,0")
    edit(folder / "fish_tickets.csv", "7545,74466,223725", ",,")
    edit(folder / "fish_tickets.csv", "2022,", "2020,0,0,0,,,\n2022,")
    result = asapjax.discards("crab", data=folder)
    table = result.discards.set_index(["year", "basis", "method"]).sort_index()
    from_sizes = 0.2 * 1202 / 82 * 10041 * 1.1725
    assert table.loc[(2012, "weight", "lnr"), "mortality"] == pytest.approx(from_sizes)
    assert table.loc[(2019, "number", "ratio"), "mortality"] == 0
    missing = table.loc[2013, "number"].query("flag == 'no estimate'")
    assert missing.index.tolist() == ["lnr2", "sub2"]
    assert table["mortality_se"].isna().all()
    assert result.predicted_years == [2022]
    assert result.discard_predictions["mortality"].notna().all()


def test_two_tables_suffice_and_may_carry_cvs(folder, bundled):
    for path in folder.iterdir():
        if path.stem not in ("observer", "fish_tickets"):
            path.unlink()
    edit(folder / "fish_tickets.csv", "2022,5154,125042,317173,,,\n", "")
    observer = pd.read_csv(folder / "observer.csv").assign(discarded_cv=[0.4] + [None] * 7)
    observer[::-1].to_csv(folder / "observer.csv", sep=";", decimal=",", index=False)
    result = asapjax.discards("crab", data=folder, overrides=["discards.cv.discarded=0.1"])
    assert result.discards["mortality"].tolist() == bundled.discards["mortality"].tolist()
    lnr = result.discards.query("method == 'lnr' and basis == 'number'")
    assert (lnr["mortality_se"] / lnr["mortality"]).tolist() == pytest.approx([0.4] + [0.1] * 7)
    assert result.discard_predictions.empty


def test_curves_come_from_a_saved_fit(tmp_path):
    def logistic(length, half, slope):
        return 1 / (1 + np.exp(slope * (half - length)))

    axes = [["summer", "winter"], range(2016, 2021), np.arange(68.5, 140, 10)]
    rows = pd.MultiIndex.from_product(axes, names=["fleet", "year", "length"]).to_frame(index=False)
    summer, half = rows["fleet"] == "summer", np.where(rows["year"] < 2018, 100, 104)
    tables = {
        "selectivity": rows.assign(value=summer * logistic(rows["length"], 85, 0.12)),
        "retention": rows.assign(value=summer * logistic(rows["length"], half, 0.4)),
    }
    asapjax.Result("fit", {"model": "crab", "converged": False}, tables).save(tmp_path)
    result = asapjax.discards("crab", fit=tmp_path)
    used = result.discard_survey_sizes
    length, half = used["lower_mm"] + 4.5, np.where(used["year"] < 2018, 100, 104)
    np.testing.assert_allclose(used["selectivity"], logistic(length, 85, 0.12))
    np.testing.assert_allclose(used["retention"], logistic(length, half, 0.4))
    assert "did not converge" in result.warnings[-1]


def test_handling_mortality_is_the_models_unless_the_table_has_its_own(folder, bundled):
    path = folder / "run.toml"
    path.write_text('handling_mortality = 0.4\n[discards]\ndata = "."', encoding="utf-8")
    doubled = asapjax.discards(path).discards["mortality"]
    np.testing.assert_allclose(doubled, 2 * bundled.discards["mortality"])
    own = asapjax.discards(path, overrides={"discards.handling_mortality": 0.2})
    np.testing.assert_allclose(own.discards["mortality"], bundled.discards["mortality"])
    assert "differs from the model's" in own.warnings[-1]


def test_command(tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["discards", "crab", "--out", str(tmp_path), "--quiet"])
    table = pd.read_csv(tmp_path / "discards.csv")
    assert list(table)[:5] == ["year", "method", "basis", "mortality", "mortality_se"]
    assert len(table.drop_duplicates(["year", "method", "basis"])) == len(table) == 80
    with pytest.raises(SystemExit, match="2"):
        main(["discards", "crab", "--out", str(tmp_path), "--set", "cv.discarded=0.3"])
    assert "did you mean discards.cv" in capsys.readouterr().err


def test_a_closed_summer_still_has_a_total_catch(folder):
    edit(folder / "fish_tickets.csv", "2022,", "2021,0,0,0,,,\n2022,")
    edit(folder / "catch_limits.csv", "2022,", "2021,45000,40000\n2022,")
    [row] = asapjax.discards("crab", data=folder).total_catch.query("year == 2021").itertuples()
    assert (row.approach, row.total_catch, row.exceeds_abc) == ("no_fishing", 45000, True)


@pytest.mark.parametrize(
    ("file", "column", "factor", "words"),
    [
        ("observer", "discarded_lb", 1 / 2.2046, "times what the discards' sizes imply"),
        ("projected_ratios", "projected", 100, "column projected: would have more die"),
    ],
)
def test_a_column_in_other_units_is_warned_of(bundled, folder, file, column, factor, words):
    rows = pd.read_csv(folder / f"{file}.csv")
    rows.assign(**{column: rows[column] * factor}).to_csv(folder / f"{file}.csv", index=False)
    assert words in asapjax.discards("crab", data=folder).warnings[0]
    assert not any(words in each for each in bundled.warnings)


def test_a_misnamed_table_is_warned_of(folder):
    (folder / "catch_limits.csv").rename(folder / "catch_limit.csv")
    assert "name it catch_limits.csv" in asapjax.discards("crab", data=folder).warnings[0]
