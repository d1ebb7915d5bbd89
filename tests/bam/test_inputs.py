"""Reading tables, `.dat` files and settings. Nothing here compiles."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from asapjax.formats.errors import InputError
from asapjax.runs.run import open_run

RUN_FILE = """
model = "bam"
data = "tiny.dat"
layout = [
    "years", "ages", "count bins", "age_bins bins", "length_bins",
    "switch recruitment.curve beverton_holt ricker mean",
    "series catch_hook", "composition catch_hook_ages bins",
    "pool catch_hook_lengths", "composition catch_hook_lengths",
    "parameter log_r0 a50[hook]", "parameter_without_prior steepness",
    "bounds recruitment_deviation", "starts recruitment_deviation",
    "at_age maturity natural_mortality", "setting spawning.time", "skip 1", "off random walk",
    "ageing_error", "end",
]
population = { growth = "all", weight_coefficient = 1e-8, weight_exponent = 3 }
growth.all = { linf = 500, k = 0.3, t0 = 0 }
selectivity.hook = { form = "flat" }
fleets.hook.landings = { units = "weight", selectivity = "hook" }
"""
DAT = """# a tiny stock
2001 2004
3
1 2 3
2
1 2
2 100
200 300
2 # Ricker
2001 2004
10 20 30 40
0.1 0.1 0.1 0.2
1 2003
25
300
0.4 0.6
2
2002 2003
1 3
1 2002
9
90
0.7 0.3
12 8 16 1 12 -0.5 1
2 1 3 5 2 -0.25 3
0.9 0.2 2 -4 1 1 1
-5 5 3
0.1 0 0 -0.1
0 0.5 1
0.4 0.3 0.2
0.25
77
-3
0.9 0 0
0.1 1 0
0 0 1
999
"""


@pytest.fixture
def tiny(tmp_path):
    def opened(old="", new="", overrides=None):
        assert old in DAT + RUN_FILE
        (tmp_path / "tiny.dat").write_text(DAT.replace(old, new, 1), encoding="utf-8")
        (tmp_path / "tiny.toml").write_text(RUN_FILE.replace(old, new, 1), encoding="utf-8")
        return open_run(tmp_path / "tiny.toml", overrides=overrides).model

    return opened


def test_a_dat_file_is_read_in_its_layouts_order(tiny):
    model = tiny()
    inputs, parameters, settings = model.inputs, model.parameters, model.structure.settings
    assert inputs.totals["catch_hook"].values.tolist() == [10, 20, 30, 40]
    assert inputs.samples["catch_hook_ages"].proportions.tolist() == [[0.4, 0.6]]
    assert model.data.compositions["length"].pool.tolist() == [[0.25, 0.75]]
    assert inputs.ageing_error[0].tolist() == [0.9, 0.1, 0]
    assert (settings.recruitment.curve, settings.spawning.time) == ("ricker", 0.25)
    assert parameters.split(parameters.start)["recruitment_deviation"].tolist() == [0.1, 0, 0, -0.1]
    assert inputs.parameters["a50[hook]"].prior.variance == 0.25
    assert model.warnings == ()


def test_the_run_file_lies_over_the_dat_file(tiny):
    model = tiny(overrides={"spawning.time": 0.5, "priors.a50": {"kind": "none"}})
    assert model.data.biology.spawning_time == 0.5
    assert model.data.priors.constant == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10 20 30 40", "10 20 30", "line 11, catch_hook: its 4 values end within a line"),
        ("10 20 30 40", "10 NA 30 40", "line 11, catch_hook: 'NA' is not a number"),
        ("0.1 0.1 0.1 0.2", "0.1 0 0.1 0.2", "line 12, catch_hook, CVs: must be at least"),
        ("10 20 30 40", "10 -999 30 40", "line 11, catch_hook: must be at least 0"),
        ("1 2003", "1 2013", "line 13, catch_hook_ages, years: must be at most 2004"),
        ("2 # Ricker", "4", "line 9, recruitment.curve: must be at most 3"),
        ("2 1 3 5", "4 1 3 5", r"line 25, a50\[hook\]: the start, 4, is not within"),
        ("-0.25 3", "0 3", r"line 25, a50\[hook\]: the prior cannot be used"),
        ("\n0.25\n", "\n7\n", "tiny.dat, line 31, spawning.time: must be at least 0 and at most 1"),
        ("\n-3\n", "\n3\n", "line 33, random walk: is switched on"),
        ("0.1 1 0", "0.3 1 0", "true age 1 sums to 1.2"),
        ("999", "", "the file ends"),
        ("999", "999 5", "1 values are left"),
        ('"skip 1"', '"skp 1"', "layout: entry 17, 'skp 1': did you mean 'skip'"),
        ("log_r0 a50[hook]", "log_r0 a50[hok]", r"line 25, .* did you mean 'a50\[hook\]'"),
    ],
)
def test_a_bad_dat_file_is_refused(tiny, old, new, message):
    with pytest.raises(InputError, match=message):
        tiny(old, new)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-4 1 1 1", "-4 1 1 3", "this prior is ignored"),
        ("0.4 0.6", "0.4 0.4", "sum to 0.8"),
        ("10 20", "0 20", "As in BAM, that is fitted on the log scale"),
    ],
)
def test_doubtful_values_in_a_dat_file_are_pointed_out(tiny, old, new, message):
    assert message in tiny(old, new).warnings[0]


def test_no_damage_to_a_dat_file_causes_a_crash(tiny, tmp_path):
    tiny()
    generator, refused = np.random.default_rng(3), 0
    for _ in range(200):
        words = DAT.replace("# Ricker", "").partition("\n")[2].split()
        words[generator.integers(len(words))] = generator.choice(
            ["", "0", "-1", "1e9", "0.5", "1 1"]
        )
        (tmp_path / "tiny.dat").write_text(" ".join(words), encoding="utf-8")
        try:
            open_run(tmp_path / "tiny.toml")
        except InputError:
            refused += 1
    assert refused > 120


def edit(folder, name, start, new):
    """Replace the first line of a table that begins with `start`."""
    lines = (folder / name).read_text(encoding="utf-8").splitlines()
    lines[next(i for i, line in enumerate(lines) if line.startswith(start))] = new
    (folder / name).write_text("\n".join(lines), encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "start", "new", "message"),
    [
        ("series.csv", "catch_charter", "catch_chatrer,1997,5,0.1", "did you mean 'catch_charter'"),
        ("series.csv", "index_survey", "index_survey,1980,5,0.1", "outside the years"),
        ("series.csv", "index_survey", "index_survey,1994,0,0.1", "an index must be above 0"),
        ("series.csv", "catch_charter", "catch_charter,1997,-999,0.1", "must be at least 0"),
        ("series.csv", "index_survey", "index_survey,1994,5,-999", "cv: must be at least"),
        ("series.csv", "catch_longline", "catch_longline,1995,5,0.1", "line 3.*duplicate"),
        ("biology.csv", "5,", "", "line 7, column age: the age before it is missing"),
        ("biology.csv", "5,", "5,97,0.5", "line 6, column maturity: must be at most 1"),
        ("samples.csv", "catch_longline", "", "are not in samples.csv"),
        ("compositions.csv", "catch_longline_ages,1994,3", "", "1994 has no bin 3"),
        ("compositions.csv", "discards", "discards_charter_lengths,2005,215,0", "evenly spaced"),
        ("pools.csv", "discards", "discards_charter_lengths,2006,2004,1", "not in samples.csv"),
        ("ageing_error.csv", "1,1", "1,1,0.5", "for true age 1"),
    ],
)
def test_a_bad_table_is_refused(tables, name, start, new, message):
    edit(tables, name, start, new)
    with pytest.raises(InputError, match=message):
        open_run("reef-fish", tables)


def test_row_order_does_not_matter(reef, tables):
    generator = np.random.default_rng(4)
    for path in tables.glob("*.csv"):
        header, *rows = path.read_text(encoding="utf-8").splitlines()
        path.write_text("\n".join([header, *generator.permutation(rows)]), encoding="utf-8")
    shuffled, base = open_run("reef-fish", tables).model.data, reef.model.data
    np.testing.assert_equal(shuffled.log_observed, base.log_observed)
    for axis, rows in base.compositions.items():
        np.testing.assert_equal(shuffled.compositions[axis].observed, rows.observed)


@pytest.mark.parametrize(("row", "warnings"), [("", 1), ("catch_charter,2000,0,0.1", 0)])
def test_a_year_without_catch_has_no_f(tables, row, warnings):
    edit(tables, "series.csv", "catch_charter,2000", row)
    model = open_run("reef-fish", tables).model
    assert not model.parameters.present[
        model.parameters.find("log_f_deviation[catch_charter,2000]")
    ]
    assert len(model.warnings) == warnings


def test_a_misnamed_optional_table_is_pointed_out(tables):
    (tables / "ageing_error.csv").rename(tables / "aging_error.csv")
    assert "name it ageing_error.csv" in open_run("reef-fish", tables).model.warnings[0]


def test_a_plus_age_sums_the_older_bins(reef):
    model = reef.model.override({"compositions": {"catch_longline_ages": {"plus_age": 8}}})
    grouped, given = (each.data.compositions["age"].observed[0] for each in (model, reef.model))
    np.testing.assert_allclose(grouped[:8], [*given[:7], given[7:].sum()])


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("fleets.charter.landings.selectivity=chartre", "did you mean 'charter'"),
        ("fleets.longline.landings.block_ends=[2000,2007]", r"expected one name, or 3"),
        ("fleets.charter.discards.mortality_shift=-0.25", "must be above 0"),
        ("fleets.charter.discards.mortality=0.3", "expected 2 rates"),
        ("indices.video={units='numbers',selectivity='survey'}", "no series index_video"),
        ("selectivity.survey.hold_age=30", "must be from 1 to 12"),
        ("selectivity.survey.falling_slope=1", "a flat curve has no such value"),
        ("selectivity.copy={mirror='nothing'}", "'nothing' is not declared"),
        ("natural_mortality.shape=data", "the data have no natural_mortality"),
        ("M=estimated", "BAM does not estimate M"),
        ("M=[0.3,0.2]", "one number, or 12 above 0"),
        ("discard_scale.longline=2", "no such fleet or key"),
        ("spawning.output=eggs", "fecundity: missing"),
        ("recruitment.first_year=1900", "must be from 1994 to 2023"),
        ("priors.recruitment_deviation={sd=1}", "deviations take no prior"),
        ("priors.steepness={kind='beta',mean=0.9,sd=0.5}", "beta prior's variance"),
        ("catch_scale={value=2,first_year=2050}", "covers none of the years"),
        ("compositions.catch_trawl_ages.minimum_trips=5", "no such compositions"),
    ],
)
def test_a_bad_setting_is_refused(assignment, message):
    with pytest.raises(InputError, match=message):
        open_run("reef-fish", overrides=[assignment])


def test_snapper_says_where_its_data_are():
    with pytest.raises(InputError, match=r"--data.*bamExtras"):
        open_run("snapper")


def test_checking_needs_no_jax():
    code = "import asapjax, sys; asapjax.check('reef-fish'); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_year_added_to_one_fleet_only_is_pointed_out(tables):
    with (tables / "series.csv").open("a", encoding="utf-8") as file:
        file.write("catch_longline,2024,500,0.05\ndiscards_trawl,2024,0,0.05\n")
    first, second = open_run("reef-fish", tables).model.warnings
    assert "catch_charter has no row for 2024" in first
    assert "discards_charter has no row for 2024" in second


@pytest.mark.parametrize(
    ("name", "column", "series", "factor", "message"),
    [
        ("series", "cv", "index_survey", 100, "above 3 (and"),
        ("series", "value", "index_survey", 1e-6, "flattens its trend"),
        ("compositions", "bin", "discards_charter_lengths", 0.1, "do not suit a linf of 780"),
    ],
)
def test_other_units_are_pointed_out(tables, name, column, series, factor, message):
    rows = pd.read_csv(tables / f"{name}.csv")
    rows[column] = rows[column] * np.where(rows["series"] == series, factor, 1)
    rows.to_csv(tables / f"{name}.csv", index=False)
    [found] = open_run("reef-fish", tables).model.warnings
    assert message in found


def test_an_unread_column_of_biology_is_pointed_out(tables):
    rows = pd.read_csv(tables / "biology.csv").rename(columns={"female": "femle"})
    rows.assign(notes="").to_csv(tables / "biology.csv", index=False)
    [found] = open_run("reef-fish", tables).model.warnings
    assert "line 1, column femle: is not read; did you mean 'female'" in found


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("fleets.longline.landings.block_ends=[2070]", "leaves a block with none of the years"),
        ("fleets.charter.discards.mortality_ends=[2023]", "leaves a block with none of the years"),
        ("block_ends=[2000,2000]", "leaves a block with none of the years"),
        ("fleets.charter.landings.scale={value=2,last_year=1996}", "covers no year in which"),
        ("benchmarks.average_years=[2000,2010]", 'no effect without recruits = "average"'),
        ("natural_mortality.data_level=0.2", 'no effect without shape = "data"'),
        (f"M={[0.2] * 12}", "shape has no effect, since value gives M at each age"),
        ("spawning.fecundity={coefficient=1,exponent=3}", 'no effect without output = "eggs"'),
        ("penalties.late_after_year=2020", "no effect while late_recruitment is 0"),
        ("penalties={late_recruitment=1,late_after_year=202}", "1994 to 2023"),
        ("penalties={early_recruitment=1,early_last_year=1994}", "after the first"),
        ("selectivity.spare={form='flat'}", "is used by no fleet or index"),
        ("compositions.catch_longline_ages.minimum_trips=1000", "none is fitted"),
        ("population.weight_coefficient=1.4e-5", "6,644 kg, which no animal of 780 mm"),
    ],
)
def test_a_doubtful_setting_is_pointed_out(assignment, message):
    [found] = open_run("reef-fish", overrides=[assignment]).model.warnings
    assert message in found


def test_a_peel_casts_no_doubt_on_the_years_it_removes(reef):
    assert reef.model.peel(18).warnings == ()


def test_a_scale_may_name_fleets_and_years(reef):
    scale = {"value": 2, "charter": 3, "first_year": 2020}
    before, after = (
        x.observed_rows.totals for x in (reef.model, reef.model.override({"catch_scale": scale}))
    )
    for old, new in zip(before, after, strict=True):
        factor = {"catch_longline": 2, "catch_charter": 3}.get(old.source.name, 1)
        expected = np.where(old.source.totals.years >= 2020, factor, 1)
        np.testing.assert_allclose(new.values / old.values, expected)


def test_a_bare_m_is_its_value_and_keeps_the_files_other_keys(tiny):
    model = tiny('data = "tiny.dat"', 'data = "tiny.dat"\nnatural_mortality = 0.25')
    assert model.data.mortality.target_level == 0.25
    assert model.data.mortality.given.tolist() == [0.4, 0.3, 0.2]


def test_a_scale_of_discards_that_there_are_none_of_is_pointed_out(tiny):
    [found] = tiny(overrides={"discard_scale": 2}).findings
    assert (found.code, found.subject) == ("setting_unused", "discard_scale")


@pytest.fixture
def with_index(tmp_path):
    def opened(entry, lines):
        (tmp_path / "tiny.dat").write_text(DAT.replace("999", f"{lines}\n999"), encoding="utf-8")
        text = RUN_FILE.replace('"end"', f'"{entry} index_trap", "end"')
        text += 'indices.trap = { units = "numbers", selectivity = "hook" }'
        (tmp_path / "tiny.toml").write_text(text, encoding="utf-8")
        return open_run(tmp_path / "tiny.toml").model

    return opened


@pytest.mark.parametrize("cv", ["-999", "0", "0.3"])
def test_a_missing_index_year_is_one_that_is_not_listed(with_index, cv):
    marked = with_index("series", f"2001 2003\n2 -999 4\n0.1 {cv} 0.2")
    listed = with_index("listed_series", "2\n2001 2003\n2 4\n0.1 0.2")
    assert marked.data.precision[1] == pytest.approx([1 / np.log(1.01), 0, 1 / np.log(1.04), 0])
    np.testing.assert_equal(marked.data.log_observed, listed.data.log_observed)
    np.testing.assert_equal(marked.parameters.start, listed.parameters.start)
    assert marked.findings == ()


@pytest.mark.parametrize(
    ("values", "message"), [("2 -5", "at least 0, found -5"), ("-999 -999", "no year with a value")]
)
def test_other_negative_indices_are_refused(with_index, values, message):
    with pytest.raises(InputError, match=message):
        with_index("series", f"2001 2002\n{values}\n0.1 0.1")


def test_a_table_may_mark_a_missing_index_year(tables):
    edit(tables, "series.csv", "index_survey,2000", "index_survey,2000,-999,-999")
    years = open_run("reef-fish", tables).model.inputs.totals["index_survey"].years
    assert {1999, 2000, 2001} - set(years) == {2000}


@pytest.mark.parametrize("row", ["0.99 0 3 {} 0.99 0.0225 4", "2 1 3 {} 2 -0.25 4"])
def test_a_beta_prior_need_not_be_usable_on_a_fixed_parameter(tiny, row):
    model = tiny("2 1 3 5 2 -0.25 3", row.format(-3))
    assert [(x.code, x.severity) for x in model.findings] == [("fixed_prior_left_out", "note")]
    assert model.data.priors.constant == 0
    with pytest.raises(InputError, match="the prior cannot be used"):
        tiny("2 1 3 5 2 -0.25 3", row.format(3))


def test_a_usable_beta_prior_on_a_fixed_parameter_counts_as_in_bam(tiny):
    model = tiny("2 1 3 5 2 -0.25 3", "0.5 0 3 -3 0.6 0.04 4")
    assert model.findings == ()
    assert model.data.priors.constant == pytest.approx(np.log(1 / 12))  # Beta(3, 2)


@pytest.mark.parametrize("overrides", [None, {"model": "bam"}])
def test_a_dat_file_alone_gets_advice(tmp_path, overrides):
    (tmp_path / "stock.dat").write_text(DAT, encoding="utf-8")
    with pytest.raises(InputError, match=r"is a BAM input.*bam\.tpl.*`layout`") as caught:
        open_run(tmp_path / "stock.dat", overrides=overrides)
    assert "ASAP" not in str(caught.value)


@pytest.mark.parametrize(
    ("row", "count"),
    [("-3 3 4", 1), ("-3 3 -4", 0), ("0.2 0 1 3 0.2 -0.5 1", 1), ("0.2 0 1 -3 0.2 -0.5 1", 0)],
)
def test_skipping_an_estimated_parameter_is_pointed_out(tmp_path, row, count):
    (tmp_path / "tiny.dat").write_text(DAT.replace("\n77\n", f"\n{row}\n"), encoding="utf-8")
    text = RUN_FILE.replace("skip 1", f"skip {len(row.split())}")
    (tmp_path / "tiny.toml").write_text(text, encoding="utf-8")
    found = open_run(tmp_path / "tiny.toml").model.findings
    assert len(found) == count
    assert all(x.code == "template_differs" and "(line 32)" in x.message for x in found)
