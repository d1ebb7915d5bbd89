"""Mistyped inputs are refused or named, and sound ones are left alone."""

import dataclasses
from functools import cache

import numpy as np
import pandas as pd
import pytest

import asapjax
from asapjax.discards.checks import input_findings
from asapjax.discards.inputs import read_inputs
from asapjax.discards.observed import Fishery
from asapjax.discards.settings import DiscardSettings
from asapjax.engine.findings import with_code
from asapjax.engine.misfits import huge_residuals
from asapjax.engine.observations import Composition, Series
from asapjax.formats import plausible
from asapjax.formats.errors import InputError
from asapjax.formats.tables import Column, read_table
from asapjax.runs.run import open_run
from tests.inputs.slipping import (
    ROOT,
    estimator_outcome,
    named,
    outcome,
    slipped_field,
    slipped_folder,
)

FILES = {
    "asap1": "data/sardine/sardine.dat",
    "asap3": "data/sardine/sardine-asap3.dat",
    "options": "tests/asap/sardine/mixed/asap3_a/input.dat",
}


@cache
def record(name="asap3"):
    return asapjax.read_asap(ROOT / FILES[name])


@cache
def clean(name):
    return open_run(record(name) if name in FILES else name)


def said(source, code, **options):
    return " ".join(map(str, with_code(open_run(source, **options).model.findings, code)))


def written(tmp_path, **changes):
    asapjax.write_asap(asapjax.edit_asap(record(), **changes), path := tmp_path / "edited.dat")
    return path


def is_safe(result):
    return result in ("refused", "named") or result <= 0.1


BOTH = (
    *("catch_total", "catch_at_age", "catch_sample_size", "index_value", "index_cv", "weights"),
    *("maturity", "natural_mortality", "recruitment_cv"),
)
FIELDS = [(name, field) for name in ("asap1", "asap3") for field in BOTH] + [
    *(("asap3", field) for field in ("catch_cv", "index_lambda", "f_deviation_cv")),
    *(("asap1", f"{field}_lambda") for field in ("index", "recruitment", "f_deviation")),
    *(("options", field) for field in ("discard_total", "discard_sample_size", "index_at_age")),
    *(("options", field) for field in ("index_sample_size", "release_proportion")),
]


@pytest.mark.parametrize(("name", "field"), FIELDS)
def test_an_asap_value_times_1000(name, field):
    values, _ = slipped_field(record(name), field, np.random.default_rng(1))
    assert is_safe(outcome(clean(name), lambda: asapjax.edit_asap(record(name), **{field: values})))


@pytest.mark.parametrize(
    "case",
    [
        *("crab summer_fishery retained_crab", "crab summer_fishery cpue_index"),
        *("crab summer_fishery cpue_cv", "crab winter_fishery subsistence_total_crab"),
        *("crab summer_discards ratio_crab", "crab trawl_survey abundance_thousand_crab"),
        *("crab trawl_survey cv", "crab size_classes weight_lb", "crab comp_trawl new_"),
        *("crab size_classes legal_proportion", "crab tag_recoveries crab_recovered"),
        *("reef-fish series value catch", "reef-fish series value discards"),
        *("reef-fish series value index", "reef-fish series cv", "reef-fish samples trips"),
        *("reef-fish compositions value", "reef-fish biology maturity"),
        "reef-fish ageing_error probability",
    ],
)
def test_a_cell_of_a_table_times_1000(case, tmp_path):
    name, table, column, *series = case.split()
    slipped_folder(ROOT / "data" / name, tmp_path, table, column, np.random.default_rng(1), *series)
    assert is_safe(outcome(clean(name), name, data=tmp_path))


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("crab trawl_survey abundance_thousand_crab", "index_ADFG as a whole"),
        ("crab summer_fishery retained_crab", "times the summer catch"),
        ("crab winter_fishery commercial_retained_crab", "times the winter commercial catch"),
        ("crab summer_discards ratio_crab", "times discards_summer"),
        ("reef-fish series value catch_longline", "catch_longline as a whole"),
        ("reef-fish series value catch_charter", "catch_charter as a whole"),
        ("reef-fish series value discards_charter", "discards_charter as a whole"),
        ("reef-fish series value discards_trawl", "discards_trawl as a whole"),
    ],
)
def test_a_whole_column_times_1000(case, words, tmp_path):
    name, table, column, *series = case.split()
    slipped_folder(ROOT / "data" / name, tmp_path, table, column, None, *series)
    assert words in said(name, "implausible_value", data=tmp_path)


@pytest.mark.parametrize("name", ["asap1", "asap3"])
@pytest.mark.parametrize("fleet", [0, 1, 2])
def test_a_whole_fleet_times_1000(name, fleet):
    total = record(name).catch_total * np.where(np.arange(3) == fleet, 1000, 1)[:, None]
    slipped = asapjax.edit_asap(record(name), catch_total=total)
    assert f"{slipped.fleet_names[fleet]} as a whole" in said(slipped, "implausible_value")


@pytest.mark.parametrize("name", ["first_f", "catchability", "scaler", "steepness"])
@pytest.mark.parametrize("how", [{"phase": -1}, {"lambda": 1, "cv": 0.3}], ids=["fixed", "prior"])
def test_a_start_that_holds_the_fit_times_1000(name, how):
    changes = {f"{name}_{key}": value for key, value in how.items()}
    held = asapjax.edit_asap(record(), catchability=0.2, first_f=0.1, **changes)
    slipped = asapjax.edit_asap(held, **{name: 1000 * getattr(held, name)})
    assert not named(open_run(held).model.findings, [])
    assert named(open_run(slipped).model.findings, [])


@pytest.mark.parametrize("name", ["asap1", "asap3"])
def test_weights_in_grams_beside_fixed_first_numbers(name):
    slipped = asapjax.edit_asap(record(name), weights=1000 * record(name).weights)
    assert "first_numbers implies a stock of about" in said(slipped, "implausible_value")


@pytest.mark.parametrize(("key", "value"), [("population.k", 220), ("landed.linf", 790_000)])
def test_growth_times_1000(key, value):
    assert key in said("reef-fish", "implausible_value", overrides={f"growth.{key}": value})


@pytest.mark.parametrize("column", ["pot_lifts", "crab", "pounds"])
def test_a_ticket_times_1000(column, tmp_path):
    generator, name = np.random.default_rng(1), "simulated_tickets"
    slipped_folder(ROOT / "data/tickets", tmp_path, name, column, generator)
    options = {"tickets": "tickets", "data": tmp_path / f"{name}.csv"}
    assert is_safe(
        estimator_outcome(estimated("cpue", "tickets"), "cpue", "cpue", "index", **options)
    )


@cache
def estimated(command, source):
    return getattr(asapjax, command)(source)


@pytest.mark.parametrize(
    "case",
    [
        *("observer pot_lifts", "observer sublegal_crab", "observer legal_discarded_crab"),
        *("observer discarded_lb", "fish_tickets fleet_retained_lb", "size_classes weight_lb"),
        *("fish_tickets fleet_pot_lifts", "discard_sizes p_", "catch_limits abc_lb"),
    ],
)
def test_an_observers_value_times_1000(case, tmp_path):
    slipped_folder(ROOT / "data/discards", tmp_path, *case.split(), np.random.default_rng(1))
    inputs = read_inputs(tmp_path)
    assert named(
        input_findings(
            Fishery(
                inputs,
                DiscardSettings(data=tmp_path, handling_mortality=0.2),
                inputs.observer["year"],
            )
        ),
        [],
    )


@pytest.mark.parametrize("name", ["sardine", "sardine-asap3", "crab", "reef-fish"])
def test_m_in_percent_is_queried_and_the_examples_are_not(name):
    model = clean(name).model
    assert not with_code(model.findings, "implausible_value", "implausible_weight", "cv_in_percent")
    slipped = model.override({"natural_mortality": {"scale": 100}})
    assert "natural_mortality" in str(*with_code(slipped.findings, "implausible_value"))


def test_a_catch_of_0_is_named_and_one_setting_mends_it(tmp_path):
    path = written(tmp_path, catch_total={"California": {2005: 0}})
    assert "catch_California in 2005 is 0." in said(path, "zero_observation")
    assert "Northwest in 1982 is 0 (and 11 more)" in said("sardine-asap3", "zero_observation")
    run = open_run(record(), overrides={"zero_catch": 1})
    assert not run.model.findings
    assert run.estimate().quantities["terminal_ssb"] == pytest.approx(991_777, rel=1e-5)
    one = open_run(path, overrides={"zero_catch.California": 1}).estimate()
    assert one.findings[0].code == "zero_observation"
    assert one.quantities["terminal_ssb"] == pytest.approx(781_460, rel=1e-5)


def test_asap_1_names_a_closed_year_but_not_the_years_before_a_fishery():
    closed = {f"inputs.catch_total.{record('asap1').fleet_names[0]}.1995": 0}
    assert "in 1995 is 0" in said(record("asap1"), "zero_observation", overrides=closed)
    assert not said(record("asap1"), "zero_observation")


@pytest.mark.parametrize(
    ("sizes", "limit"),
    [({"ages": 200, "fleets": 6}, "50,000,000"), ({"ages": 2, "fleets": 50}, "3,000")],
)
def test_a_size_that_would_not_finish_is_refused_unless_it_is_asked_for(sizes, limit):
    values = dict.fromkeys(("maturity", "weights", "catch_total", "index_value"), 1)
    stock = asapjax.build_asap3(years=range(1951, 2021), natural_mortality=0.2, **values, **sizes)
    with pytest.raises(InputError, match=f"the limit is {limit}. Set fit.any_size"):
        open_run(stock)
    assert open_run(stock, overrides={"fit.any_size": True}).model.parameters.estimated.sum() > 600


def test_a_slip_is_named_from_a_file_a_setting_or_a_record(tmp_path):
    words, change = "catch_California in 2005 is 41,000,000", {"California": {"2005": 41e6}}
    assert "edited.dat, line " in said(written(tmp_path, catch_total=change), "implausible_value")
    assert words in said(record(), "implausible_value", overrides={"inputs.catch_total": change})
    total = asapjax.edit_asap(record(), catch_total=change).catch_total
    assert words in said(dataclasses.replace(record(), catch_total=total), "implausible_value")


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"index_cv": {"DEPM": {2004: 30}}}, "cv_in_percent", "CV of index_DEPM in 2004"),
        ({"index_value": {"DEPM": {2004: 0}}}, "index_left_out", "year 2004): DEPM is 0"),
        ({"index_value": {"DEPM": {2004: -5}}}, "index_left_out", "year 2004): DEPM is -5"),
        ({"discard_total": 50, "discard_lambda": 1}, "discards_not_fitted", "predicts none"),
        (
            {"discard_total": 50, "release_proportion": 0.1, "release_mortality": 1},
            "discards_not_fitted",
            "California, Ensenada, Pacific Northwest, but their lambda is 0",
        ),
        (
            {"selectivity_start": {1: {1: 1.4}}, "selectivity_phase": {1: {1: -1}}},
            "used_as_written",
            "(block 1, row 1): selectivity is fixed at 1.4",
        ),
    ],
)
def test_asap_input_that_is_dropped_or_odd_is_named(changes, code, words, tmp_path):
    assert words in said(written(tmp_path, **{"discard_lambda": 0} | changes), code)


@pytest.mark.parametrize("name", ["asap1", "asap3"])
def test_a_scale_with_nothing_to_scale(name):
    assert "no discards" in said(record(name), "setting_unused", overrides={"discard_scale": 2})


@pytest.mark.parametrize(
    ("name", "table", "old", "new", "words"),
    [
        ("crab", "trawl_survey", "3441.7", "3441700", "line 25, column abundance"),
        ("crab", "size_classes", ",0.52,", ",236,", "236 lb, which no animal of 68.5 mm"),
        ("reef-fish", "series", "2023,136.97", "2023,136970", "line 31, column value: catch_long"),
        ("reef-fish", "series", "136.97,0.05", "136.97,5", "catch_longline in 2023 is 5, above 3"),
    ],
)
def test_a_slip_in_a_table_is_named_by_its_line(name, table, old, new, words, tmp_path):
    for path in (ROOT / "data" / name).glob("*.csv"):
        text = path.read_text("utf-8")
        (tmp_path / path.name).write_text(text.replace(old, new) if path.stem == table else text)
    assert any(words in each for each in open_run(name, data=tmp_path).model.warnings)


@pytest.mark.parametrize(
    ("values", "row"),
    [
        ([5, 6, 4, 7, 5, 6, 5000], 6),
        ([5, 6000, 4, 7000, 5, 6, 5], 1),
        ([5, 6, 4, 7, 5, 6000, 5000, 4000, 7000, 6000], 5),
        ([5000, 6000, 0, 7, 5000, 6000], 3),
        ([5, 6, 5000], 2),
        ([5000, 6000, 4000, 7000, 2, 3, 2, 3000, 5000, 4000], None),
        ([5000, 6000, 1, 7000, 5000], None),
        ([60, 62, 330, 420, 0.058, 0.058, 6, 0.058, 14, 2, 0.077], None),
        ([5000, 6000, 4000, 7000, 5, 6, 4, 9], 4),
        ([2, 9, 50, 300, 2000, 9000, 8000], None),
    ],
)
def test_spikes_and_steps_but_not_closures_or_growth(values, row):
    found = plausible.doubted(values, plausible.catches(values), lambda x: plausible.Spot(str(*x)))
    assert [each.subject for each in found] == ([] if row is None else [str(row)])


def test_a_huge_residual_is_named_and_noise_is_not():
    generator, years, ones = np.random.default_rng(0), np.arange(1990, 2020), np.ones(30)
    series = Series("index_a", "index", "a", years, ones, ones, 0.4 * ones)
    shares = np.tile([0.6, 0.3, 0.09, 0.01], (30, 1))
    ages = Composition(
        "a_ages", "index", "a", years, "age", np.arange(4), shares, shares, 50 * ones
    )
    for _ in range(200):
        drawn = [
            dataclasses.replace(x, observed=x.draw(generator, x.predicted)) for x in (series, ages)
        ]
        assert not huge_residuals(drawn)
    drawn[0].observed[7] *= 1000
    drawn[1].observed[3] = [0.05, 0.03, 0.01, 0.91]
    first, second = map(str, huge_residuals(drawn))
    assert first.startswith("index_a in 1997") and second.startswith("a_ages in 1993 at age 3")


def test_a_fit_names_its_huge_residual():
    run = open_run(record(), overrides={"inputs.index_value.DEPM.2001": 8e8, "zero_catch": 1})
    assert "index_DEPM in 2001" in str(*with_code(run.estimate().findings, "huge_residual"))


def dates(tmp_path, cells):
    (path := tmp_path / "dates.csv").write_text("\n".join(["date", *cells.split()]))
    return str(read_table(path, [Column("date", "date")])["date"][0])


@pytest.mark.parametrize(
    "cells",
    [
        "15-07-08 16-07-21 18-08-02",
        "15/07/08 16/07/28",
        "15-Jul-08 16-Jul-21",
        "16624 17000",
        "20277",
    ],
)
def test_dates_whose_years_are_in_doubt_are_refused(cells, tmp_path):
    with pytest.raises(InputError, match=r"line 2.* could be .*2015-07-08"):
        dates(tmp_path, cells)


@pytest.mark.parametrize(
    "cells", ["08/07/15 29/07/16 02/08/18", "8-Jul-15 21-Jul-16", "42193 20277"]
)
def test_dates_that_the_table_settles_are_read(cells, tmp_path):
    assert dates(tmp_path, cells) == "2015-07-08"


def test_commented_tickets_are_refused_but_numbers_that_all_start_so_are_data():
    rows = {
        "vessel": list("ABAB"),
        "year": [2015, 2015, 2016, 2016],
        "pot_lifts": 9,
        "crab": [50, 60, 70, 90],
    }

    def index(*tickets):
        return asapjax.cpue(pd.DataFrame({"ticket": tickets, **rows})).tables["cpue"]["index"]

    assert list(index("#1", "#2", "", "#4")) == list(index("1", "2", "", "4"))
    for tickets in (("1", "2", "#3", "4"), ("#1", "#2", "# #3", "#4"), ("1", "2", "// 3", "4")):
        with pytest.raises(InputError, match="line 3: starts with a comment mark"):
            index(*tickets)


@pytest.mark.shared
def test_no_real_stock_is_queried(reference):
    files = [x for x in reference.glob("asap3/*/input.dat") if "derived" not in x.parent.name]
    runs = [open_run(path) for path in files]
    runs.append(open_run("snapper", data=reference / "bam/red_snapper/bam.dat"))
    codes = ("implausible_value", "implausible_weight", "cv_in_percent", "discards_not_fitted")
    assert len(runs) == 25
    assert not [each for run in runs for each in with_code(run.model.findings, *codes)]


@pytest.mark.shared
@pytest.mark.parametrize("line", [259, 260])
def test_a_slip_in_a_bam_file_is_named_by_its_line(line, reference, tmp_path):
    lines = (reference / "bam/red_snapper/bam.dat").read_text("latin-1").split("\n")
    line = [i for i in range(258, 270) if len(lines[i].split("#")[0].split()) > 30][line - 259]
    values = lines[line].split()
    values[30] = str(1000 * float(values[30]))
    lines[line] = " ".join(values)
    (path := tmp_path / "bam.dat").write_text("\n".join(lines), "latin-1")
    [found] = named(open_run("snapper", data=path).model.findings, [])
    assert f"line {line + 1}" in found.message and "catch_rGN" in found.subject
