"""Adding a year: a file's last year is cut off, and put back."""

import csv

import numpy as np
import openpyxl
import pytest

import asapjax
from asapjax.asap.inputs import yearly
from asapjax.asap.inputs.record import changed
from asapjax.engine.findings import with_code
from tests.asap.inputs.samples import random_input, record_of


def shortened(record, years=1):
    arrays = {
        name: getattr(record, name).take(range(record.n_years - years), entry.axes.index("year"))
        for name, entry in yearly.yearly_entries(record).items()
    }
    if getattr(record, "recruit_mean_last_year", None) in record.years[-3:].tolist():
        arrays["recruit_mean_last_year"] = record.recruit_mean_last_year - years
    return changed(record, lines={}, projection_year=record.projection_year - years, **arrays)


def last_year(record, *fields):
    found = {}
    for field in fields or {part.field for part in yearly.parts(record)}:
        found[field] = getattr(record, field).take(-1, record.layouts[field].axes.index("year"))
    return found


def filled_rows(record, old, path, years=1, every=True):
    """The blank table's rows, holding the record's values in all of them or in the needed ones."""
    asapjax.update(old, path, blank=True, years=years)
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        if row["field"] in yearly.yearly_entries(record) and (every or "NEEDED" in row["note"]):
            source = yearly.source_names(record, row["field"]).index(row["name"])
            value = yearly.by_source(record, row["field"])[
                source, int(row["year"]) - old.first_year
            ]
            names = [f"age_{age}" for age in record.ages] if value.ndim else ["value"]
            row |= dict(zip(names, value.reshape(-1).tolist(), strict=True))
    return rows


def written(rows, path):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def restored(record, folder, years=1):
    old, table = shortened(record, years), folder / "new.csv"
    written(filled_rows(record, old, table, years), table)
    return asapjax.update(old, table, out=folder / "new.dat")


@pytest.mark.parametrize(("version", "years"), [(1, 1), (3, 1), (3, 3)])
def test_years_cut_off_come_back_from_a_table(version, years, tmp_path):
    result = restored(record_of(version), tmp_path, years)
    assert asapjax.read_asap(result.path) == record_of(version)
    assert set(result.update.origin) == {"given"}


@pytest.mark.parametrize("seed", range(5))
def test_a_year_cut_off_comes_back_from_python(seed):
    record = random_input(np.random.default_rng(seed))
    if record.n_years < 3:
        record = record_of(1)
    assert asapjax.add_year(shortened(record), **last_year(record)) == record


@pytest.mark.shared
def test_every_real_file_comes_back_and_none_of_its_values_is_doubted(reference, tmp_path):
    for path in reference.glob("asap3/*/input.dat"):
        record = asapjax.read_asap(path)
        result = restored(record, tmp_path / path.parent.name)
        new = asapjax.read_asap(result.path)
        for name in yearly.yearly_entries(record).keys() - {"index_year"}:
            assert np.array_equal(getattr(new, name), getattr(record, name)), (path, name)
        codes = {each["code"] for each in result.findings}
        assert not codes & {"implausible_value", "cv_in_percent"}, path


def small(**changes):
    return asapjax.build_asap3(
        **{
            "years": range(2016, 2021),
            "ages": 3,
            "fleets": ["trawl", "line"],
            "indices": ["spring", "odd years"],
            "blocks": 3,
            "projections": 2,
            "natural_mortality": 0.2,
            "maturity": [0.1, 0.7, 1.0],
            "weights": np.outer([1, 1, 1, 1, 2], [0.3, 0.9, 1.6]),
            "selectivity_block": [[1, 1, 1, 3, 3], [2] * 5],
            "catch_total": 400,
            "catch_at_age": {"trawl": [20, 50, 30]},
            "index_value": [[9, 8, 7, 8, 9], [-999, 3, -999, 4, -999]],
            "index_cv": [[0.3] * 5, [0, 0.4, 0, 0.5, 0]],
        }
        | changes
    )


LEAST = {
    "catch_total": {"trawl": 380, "line": 20},
    "catch_at_age": {"trawl": [1, 2, 3]},
    "index_value": {"spring": 10},
}


def test_what_is_left_out_is_carried_forward_and_said():
    new = asapjax.add_year(small(), **LEAST | {"index_value": [10, 5]})
    assert new.last_year == new.recruit_mean_last_year == 2021
    assert new.projection_year.tolist() == [2022, 2023]
    assert new.weights[0, -1].tolist() == [0.6, 1.8, 3.2]
    assert new.selectivity_block[:, -1].tolist() == [3, 2]
    assert new.catch_sample_size[:, -1].tolist() == [50, 0]
    assert new.index_cv[:, -1].tolist() == [0.3, 0.5]
    earlier, latest = (each.message for each in with_code(new.findings, "carried_forward"))
    assert earlier == "Carried forward from 2019 to 2021: index_cv (odd years)."
    for field in ("natural_mortality", "maturity", "weights", "selectivity_block", "catch_cv"):
        assert field in latest
    assert {each.severity for each in new.findings} == {"note"}


def test_observations_are_never_carried_forward():
    with pytest.raises(asapjax.InputError) as raised:
        asapjax.add_year(small(), catch_total={"trawl": 380})
    assert {each.field for each in raised.value.problems} == {
        "catch_total (line) in 2021",
        "catch_at_age (trawl) in 2021",
        "index_value (spring) in 2021",
    }
    absent = {"catch_total": [380, 0], "catch_sample_size": 0, "index_value": {"spring": -999}}
    new = asapjax.add_year(small(), **absent)
    assert not new.index_observed[:, -1].any() and not new.catch_at_age[:, -1].any()
    assert "index_value (odd years)" in with_code(new.findings, "no_observation")[0].message


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"catch_total": 400}, "give it for each fleet"),
        ({"catch_totl": 1}, "did you mean 'catch_total'"),
        ({"maturity": [0.1, np.nan, 1]}, "maturity in 2021: at age 2, the value is missing"),
        ({"selectivity_block": 4}, "block 4 does not exist"),
        ({"catch_at_age": [[1, 2, 3]] * 2}, r"catch_sample_size \(line\) in 2021: is missing"),
    ],
)
def test_bad_values_are_refused(change, cause):
    with pytest.raises(asapjax.InputError, match=cause):
        asapjax.add_year(small(), **LEAST | change)


def test_slips_and_outdated_settings_get_cautions():
    old = small(projection_rule=[1, 4], projection_target=300, recruitment_cv=[0.5] * 4 + [0.1])
    new = asapjax.add_year(
        old, **LEAST | {"catch_total": [380_000, 20], "weights": [300, 900, 1600]}
    )
    assert sorted(x.code for x in new.findings if x.severity == "caution") == [
        *("final_years_differ", "implausible_value", "implausible_value", "projection_outdated")
    ]


def test_a_slip_is_named_when_it_is_added_and_not_again():
    slipped = asapjax.add_year(small(), **LEAST | {"catch_cv": 10})
    [first, _] = with_code(slipped.findings, "cv_in_percent")
    assert f"in {slipped.last_year} is 10" in first.message
    later = asapjax.add_year(slipped, **LEAST | {"catch_cv": 0.1})
    assert not with_code(later.findings, "cv_in_percent")


def test_a_selectivity_that_changes_every_year_goes_on_changing():
    old = asapjax.edit_asap(record_of(1), change_count=[2, 1, 0], change_year=[2004, 2005, 2005])
    new = asapjax.add_year(old, **last_year(old))
    assert [each.tolist() for each in new.change_years] == [[2004, 2005, 2006], [2005], []]


HEADER = "year,field,name,value,age_1,age_2,age_3\n"
ROWS = (
    "2021,catch_total,trawl,380\n2021,Catch total,LINE,20\n2021,catch_at_age,1,,1,2,3\n"
    "2021,index_value,spring,10\n"
)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (ROWS.replace("380", "NA"), r"line 2, catch_total \(trawl\) in 2021: is missing"),
        (ROWS.replace("380", "-5"), r"line 2, catch_total \(trawl\) in 2021: -5 is negative"),
        (ROWS.replace("1,2,3", "1,,3"), "line 4, column age_2: has no value"),
        (ROWS.replace(",,1,2,3", ",1,2,3"), "line 4, column value: catch_at_age is by age"),
        (ROWS.replace("spring", "sprung"), "line 5, column name: .* did you mean 'spring'"),
        (ROWS.replace("spring", ""), "line 5, column name: index_value needs the name"),
        (ROWS.replace("2021", "2020"), "column year: the input already runs to 2020"),
        (ROWS + "2015,catch_total,1,390", "line 6, column year: the input begins in 2016"),
        (ROWS + "2020,catch_at_age,line,,1,2,3", "line 6, .* give catch_sample_size as well"),
        (ROWS + "2020,index_value,2,5", "line 6, .* give index_cv as well"),
        (ROWS.replace("2021", "2022"), "2022 cannot be added without 2021"),
        (ROWS + "2021,catch_total,1,390", "line 6, column field: duplicate: .* line 2"),
        (ROWS + "2021,projection_rule,,1", "line 6, column year: .* from 2022 to 2023"),
    ],
)
def test_a_faulty_table_gets_line_and_cause(text, problem, tmp_path):
    (tmp_path / "new.csv").write_text(HEADER + text)
    with pytest.raises(asapjax.InputError, match=problem):
        asapjax.update(small(), tmp_path / "new.csv", out=tmp_path / "new.dat")
    assert not (tmp_path / "new.dat").exists()


def test_earlier_years_are_revised_before_anything_is_carried_forward(tmp_path):
    table = tmp_path / "new.csv"
    table.write_text(HEADER + ROWS + "2020,catch_total,line,35\n2020,maturity,,,0.2,0.8,1\n")
    result = asapjax.update(small(), table, out=tmp_path / "new.dat")
    new = asapjax.read_asap(result.path)
    assert new.catch_total[1].tolist() == [400] * 4 + [35, 20]
    assert new.maturity[:, 0].tolist() == [0.1] * 4 + [0.2] * 2
    assert "Revised in 2020: catch_total (line); maturity." in result.warnings


def test_a_table_sets_the_projection_and_no_input_is_replaced(tmp_path):
    old, table = asapjax.write_asap(small(), tmp_path / "old.dat"), tmp_path / "new.csv"
    table.write_text(HEADER + ROWS + "2022,projection_rule,,1\n2022,projection_target,,350\n")
    result = asapjax.update(old, table, out=tmp_path / "new.dat")
    assert asapjax.read_asap(result.path).projection_target.tolist() == [350, 0]
    assert {each["severity"] for each in result.findings} == {"note"}
    for options in ({"out": old}, {"out": table}, {"blank": True}):
        with pytest.raises(asapjax.InputError, match=r"choose another|already there"):
            asapjax.update(old, table, **options)


def test_the_rows_marked_needed_suffice_in_a_workbook(tmp_path):
    record = record_of(3)
    old, path = shortened(record), tmp_path / "new.xlsx"
    rows = filled_rows(record, old, tmp_path / "new.csv", every=False)
    asapjax.update(old, path, blank=True)
    book = openpyxl.load_workbook(path)
    for cells, row in zip(book.active.iter_rows(min_row=2), rows, strict=True):
        for cell, value in zip(cells[3:-1], list(row.values())[3:], strict=False):
            cell.value = None if value == "" else value
    book.save(path)
    new = asapjax.read_asap(asapjax.update(old, path, out=tmp_path / "new.dat").path)
    assert np.array_equal(new.catch_at_age, record.catch_at_age)
    assert np.array_equal(new.weights[:, -1], record.weights[:, -2])
