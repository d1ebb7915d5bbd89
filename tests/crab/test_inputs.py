"""Reading crab tables and run files, good and bad."""

import numpy as np
import pandas as pd
import pytest

from asapjax.formats.errors import InputError
from asapjax.runs.run import open_run
from tests.crab.editing import ROWS_FOR_2024, add_rows, replace_text


def problems(data=None, overrides=None):
    with pytest.raises(InputError) as caught:
        open_run("crab", data, overrides)
    return caught.value.problems


@pytest.mark.parametrize(
    ("table", "old", "new", "line", "words"),
    [
        ("summer_fishery", "1991,0,,,0,,,,closed\n", "", 17, "1992 follows 1990"),
        ("summer_fishery", "1978,660829", "1977,660829", 4, "duplicate"),
        ("summer_fishery", "660829", "-660829", 4, "at least 0"),
        ("summer_fishery", "3.87,0.16", "3.87,", 4, "cpue_cv: has no value"),
        ("summer_fishery", "0.16,0.142", "0.16,", 4, "is needed where there is catch"),
        ("summer_fishery", "0.16,0.142", "0.16,0.7", 4, "next model year"),
        ("summer_fishery", "retained_crab", "kept", 1, "retained_crab: is missing"),
        ("winter_fishery", "2020,0,", "2020,Conf.,", 46, "confidential"),
        ("winter_fishery", "1985,1168,8377,10757,\n", "", 1, "no row for 1985"),
        ("winter_fishery", "8377,10757", "8377,757", 11, "is below subsistence_retained_crab"),
        ("size_classes", "74,78.5", "74,88.5", 3, "not inside its size class"),
        ("size_classes", "0.30", "30", 5, "at most 1"),
        ("trawl_survey", "4301.8,0.31", "4301.8,0", 2, "above 0"),
        ("trawl_survey", "2022,NBS", "2022,cpue", 24, "name of another series"),
        ("comp_trawl", "1979,NMFS", "1980,NMFS", 3, "no row for NMFS in 1980"),
        ("comp_trawl", "new_74", "new_75", 1, "new_75: is not a size class"),
        ("comp_winter_pot", "719,0.00,0.10", "719,0.00,10", 2, "cells sum to 10.9"),
        ("comp_winter_retained", "2018,", "2028,", 5, "outside 1976-2023"),
        ("comp_summer_total", "3055,0.10", "3055,-0.10", 2, "at least 0"),
        ("tag_recoveries", "1,74,47", "1,75,47", 3, "not the lower bound of a size class"),
        ("summer_discards", "174153", "-174153", 2, "must be above 0"),
        ("summer_discards", "2019,", "2020,", 9, "year with no catch"),
    ],
)
def test_a_bad_table_is_located(folder, table, old, new, line, words):
    replace_text(folder, table, old, new)
    [found] = [each for each in problems(folder) if words in str(each)]
    assert (found.file.name, found.line) == (f"{table}.csv", line)


def test_problems_in_several_tables_come_together(folder):
    replace_text(folder, "summer_fishery", "660829", "many")
    replace_text(folder, "comp_trawl", "1326", "-1")
    (folder / "size_classes.csv").unlink()
    assert len({each.file for each in problems(folder)}) == 3


def test_a_year_added_to_one_fishery_only_is_refused(folder):
    add_rows(folder, {"summer_fishery": ROWS_FOR_2024["summer_fishery"]})
    assert "no row for 2024" in str(problems(folder)[0])


def test_a_new_survey_needs_its_catchability(folder):
    add_rows(folder, {"trawl_survey": "2022,ADGF,2000,0.3,,,0.07,1"})
    assert "'ADGF', on line 27 of trawl_survey.csv" in str(problems(folder)[0])


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("maturity_size", 90, "not where a size class starts"),
        ("natural_mortality.value", "free", "'estimated'"),
        ("natural_mortality.prior_cv", 0.3, "needs both"),
        ("recruitment.below_size", 64, "no size class lies below"),
        ("summer.discard_column", "ratio", "ratio_crab"),
        ("summer.retention_periods", [2008, 1976], "above the one before"),
        ("winter.subsistence_size", 64, "there are subsistence discards"),
        ("cpue.periods", [1980, 1994], "must start by 1977"),
        ("tier4.beta", 0.05, "at least alpha"),
        ("tier4.b_msy_first_year", 2030, "none of the model's years"),
        ("tier4.bufer", 0.2, "did you mean 'buffer'"),
        ("harvest_guideline.rates", [0.1], "one rate for each threshold"),
        ("weights.tags_1.first_year", 1990, "tags have no year"),
        ("weights.tags_1.last_year", 1990, "tags have no year"),
        ("tier4.b_msy_last_year", 0, "none of the model's years"),
    ],
)
def test_a_bad_setting_is_named(key, value, words):
    [found] = problems(overrides={key: value})
    assert words in found.cause and found.field.startswith(key.partition(".")[0])


def test_an_absent_table_is_a_warning_and_an_empty_one_is_not(folder):
    (folder / "tag_recoveries.csv").unlink()
    file = folder / "comp_summer_total.csv"
    file.write_text(file.read_text(encoding="utf-8").partition("\n")[0], encoding="utf-8")
    absent = [each for each in open_run("crab", folder).model.warnings if "There is no" in each]
    assert len(absent) == 1 and "tag_recoveries.csv" in absent[0]


def test_row_order_and_spreadsheet_habits_change_nothing(folder, crab_run):
    for file in folder.glob("*.csv"):
        header, *rows = file.read_text(encoding="utf-8").replace(";", "").splitlines()
        text = "\n".join(["Norton Sound", header.upper(), *reversed(rows)])
        file.write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    np.testing.assert_equal(open_run("crab", folder).model.data, crab_run.model.data)


def test_cpue_from_the_standardisation(tmp_path, crab_run):
    file = tmp_path / "cpue.csv"
    file.write_text("year,index,se\n2010,1.5,0.1\n1995,0.8,0.2\n", encoding="utf-8")
    changes = {"cpue": {"index_file": str(file)}}
    for model in (open_run("crab", overrides=changes).model, crab_run.model.override(changes)):
        np.testing.assert_allclose(model.data.cpue.log_observed, np.log([0.801, 1.501]))
        np.testing.assert_allclose(model.data.cpue.variance, np.log([1.04, 1.01]))
        assert model.parameters.present[model.parameters.find("log_cpue_q")].tolist() == [0, 1, 1]
    add_rows(tmp_path, {"cpue": "2024,1,0.1"})
    [found] = problems(overrides=changes)
    assert (found.file, found.line) == (file, 4)


def test_cpue_on_two_scales_cannot_share_a_catchability(tmp_path):
    file = tmp_path / "cpue.csv"
    rows = "year,index,cv,period\n1990,1,0.1,a\n1995,1,0.1,b\n2000,1,0.1,c\n"
    file.write_text(rows, encoding="utf-8")
    [found] = problems(overrides={"cpue.index_file": str(file)})
    assert (found.line, found.field) == (4, "column period")


def test_too_deep_a_peel_is_refused(crab_run):
    with pytest.raises(InputError, match="leaves fewer than 3"):
        crab_run.model.peel(46)


def new_warnings(crab_run, data=None, overrides=None):
    model = open_run("crab", data, overrides).model
    return [each for each in model.warnings if each not in crab_run.model.warnings]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("summer.retention_periods", [1976, 2008, 2024], "from 2024 has no year of data"),
        ("winter.retention_periods", [1900, 1950, 2008], "from 1900 has no year of data"),
        ("cpue.periods", [1977, 1994, 2080], "from 2080 has no CPUE"),
        ("tier4.b_msy_first_year", 198, "only 1976-2024"),
        ("tier4.average_f_last_year", 2024, "only 1976-2023"),
    ],
)
def test_a_year_that_the_data_lack_is_pointed_out(crab_run, key, value, words):
    [found] = new_warnings(crab_run, overrides={key: value})
    assert found.startswith(key) and words in found


@pytest.mark.parametrize(
    ("table", "column", "factor", "words"),
    [
        (
            "summer_fishery",
            "cpue_cv",
            100,
            "line 3, column cpue_cv: the CV of index_cpue in 1977 is 32",
        ),
        ("trawl_survey", "cv", 100, "line 2, column cv: the survey CV in 1976 is 31"),
        ("summer_fishery", "cpue_index", 0.001, "column cpue_index: is about"),
        ("size_classes", "weight_lb", [1, 10, 1, 1, 1, 1, 1, 1], "line 4, column weight_lb"),
        ("comp_winter_retained", "crab_measured", [1, 0, 1, 1], "line 3: its number of crab is 0"),
        ("winter_fishery", "subsistence_total_crab", np.nan, "are taken to have none"),
    ],
)
def test_a_doubtful_column_is_pointed_out(crab_run, folder, table, column, factor, words):
    rows = pd.read_csv(folder / f"{table}.csv")
    rows.assign(**{column: rows[column] * factor}).to_csv(folder / f"{table}.csv", index=False)
    [found] = new_warnings(crab_run, folder)
    assert words in found


def test_a_peel_casts_no_doubt_on_the_years_it_removes(crab_run):
    assert crab_run.model.peel(20).warnings == crab_run.model.warnings


@pytest.mark.parametrize(("cell", "thousands"), [("174152.72", 174.15272), ('"174,153"', 174.153)])
def test_estimated_discards_may_be_fractional_or_grouped(folder, cell, thousands):
    replace_text(folder, "summer_discards", "174153", cell)
    observed = open_run("crab", folder).model.data.discards.log_observed
    assert observed[0] == pytest.approx(np.log(thousands), rel=1e-12)


def test_a_wide_last_class_leaves_the_others_their_bounds(folder):
    replace_text(folder, "size_classes", "134,138.5", "134,148.5")
    replace_text(folder, "size_classes", "94,98.5", "94,97")
    edges = open_run("crab", folder).model.data.sizes.edges
    assert edges.tolist() == [63.5, 73.5, 83.5, 93.5, 103.5, 113.5, 123.5, 133.5, 163.5]
