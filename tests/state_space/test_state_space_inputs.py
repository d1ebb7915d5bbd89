"""What the state-space model makes of a file and its settings, without a fit."""

import numpy as np
import pytest

import asapjax
from asapjax.asap.inputs.building import edit_asap
from asapjax.asap.inputs.record import changed
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import with_code
from asapjax.runs.run import open_run
from asapjax.state_space.model import StateSpaceModel


@pytest.fixture(scope="module")
def record():
    return open_run("sardine-state-space").model.inputs


def model_of(record, **options):
    return StateSpaceModel(record, {"state_space": options})


def subjects(model, code, severity):
    return {x.subject for x in with_code(model.findings, code) if x.severity == severity}


def test_a_plain_file_takes_stated_defaults(root):
    path = root / "data/sardine/sardine-asap3.dat"
    result = asapjax.check(path, overrides={"model": "state_space"})
    codes = {each["code"] for each in result.summary["findings"]}
    assert result.n_random == 23 * 6
    assert {"default_structure", "month_as_asap", "f_without_catch"} <= codes
    with pytest.raises(asapjax.InputError, match="needs an ASAP 3 file"):
        asapjax.check(root / "data/sardine/sardine.dat", overrides={"model": "state_space"})


def test_the_bundled_run_has_no_caution():
    assert {each.severity for each in open_run("sardine-state-space").model.findings} == {"note"}


@pytest.mark.parametrize(
    ("field", "value", "subject"),
    [
        ("discard_total", 5.0, "discard_total"),
        ("release_proportion", 0.1, "discard_total"),
        ("index_first_age", 2, "first_age, last_age"),
        ("index_lambda", 0.0, "catch_lambda, index_lambda"),
        ("index_fleet", 1, "index_fleet"),
        ("index_year", 1990, "index_year"),
        ("fecundity_option", 1, "fecundity_option"),
    ],
)
def test_each_ignored_input_is_named(record, field, value, subject):
    record = changed(record, index_last_age=[6, 6])
    edited = changed(record, **{field: np.full(np.shape(getattr(record, field)), value)})
    assert subject not in subjects(model_of(record), "input_ignored", "caution")
    assert subject in subjects(model_of(edited), "input_ignored", "caution")


def test_values_that_are_replaced_or_left_out_are_named(record):
    mortality, catch = record.natural_mortality.copy(), record.catch_at_age.copy()
    mortality[0], catch[0, 10, 1:] = 0.9, 0
    edited = changed(record, natural_mortality=mortality, catch_at_age=catch, ignore_guesses=1)
    edited = changed(edited, selectivity_phase=record.selectivity_phase.clip(max=0))
    options = {"M_random": "ar1_y", "selectivity": {"block_4": {"start": [9, 1], "fixed": [1]}}}
    before, after = model_of(record, M_random="ar1_y"), model_of(edited, **options)
    new = {
        severity: subjects(after, "input_ignored", severity)
        - subjects(before, "input_ignored", severity)
        for severity in ("note", "caution")
    }
    assert new["note"] == {record.fleet_names[0], "ignore_guesses", "phase 0"}
    assert new["caution"] == {"natural_mortality", "block_4"}


def test_what_holds_for_asap_alone_is_not_said_and_nothing_twice(record):
    years = record.index_year.copy()
    years[0, np.flatnonzero(record.index_observed[0])[0]] -= 1
    edited = edit_asap(record, index_year=years, index_month=[0, 7])
    assert with_code(edited.findings, "row_misdated")
    found = StateSpaceModel(edited, {"discard_scale": 1.1}).findings
    codes = ("row_misdated", "month_as_asap", "setting_unused")
    assert [len(with_code(found, code)) for code in codes] == [0, 1, 1]


@pytest.mark.parametrize("option", [-1, 0, 4])
def test_a_linked_index_needs_a_selectivity_form_of_its_own(record, option):
    edited = edit_asap(record, index_fleet=[1, -1], index_selectivity_form=[option, 1])
    with pytest.raises(SettingError, match="form: is needed"):
        model_of(edited)
    name = record.index_names[0]
    assert model_of(edited, selectivity={name: {"form": "logistic"}}).blocks[-2].form == "logistic"


def test_a_negative_weight_beyond_an_age_range_is_refused_unless_unselected(record):
    extra = np.where(record.ages == 6, -999.0, record.weights[:1])
    weights = np.concatenate([record.weights, extra])
    pointers = [record.index_weight_matrix[0], len(weights)]
    edited = changed(record, weights=weights, index_weight_matrix=pointers, lines={})
    with pytest.raises(asapjax.InputError, match=r"age 6.*is negative"):
        model_of(edited, selectivity={record.index_names[1]: {"start": [1] * 6}})
    assert model_of(edited, selectivity={record.index_names[1]: {"start": [1] * 5 + [0]}})


def test_a_name_a_number_and_a_list_mean_the_same(record):
    forms = ({record.index_names[1]: "ar1"}, {"2": "ar1"}, ["none", "ar1"])
    for form in forms:
        assert model_of(record, q_random=form).data.varying_q.tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"numbers": "rec", "numbers_cor": "2dar1"}, "rec\\+1"),
        ({"numbers": "fixed", "recruitment": "ricker"}, "needs random recruits"),
        ({"q_random": ["ar1"]}, "expected 2 items"),
        ({"q_prior": [{"index": 3, "q": 1, "sd": 1}]}, "from 1 to 2"),
        ({"selectivity": {"block_1": {"start": [0.5]}}}, "takes 6 numbers"),
        ({"selectivity": {"block_4": {"fixed": [3]}}}, "positions from 1 to 2"),
        ({"selectivity": {"block_4": {"start": [2, 0], "fixed": [2]}}}, "width fixed at 0"),
        ({"projection": {"rule": "catch"}}, "must be given"),
    ],
)
def test_bad_settings_are_refused(record, options, cause):
    with pytest.raises(SettingError, match=cause):
        model_of(record, **options)


def test_an_age_never_seen_is_fixed_at_zero(record):
    catch = record.catch_at_age.copy()
    catch[0, :, 0] = 0
    model = model_of(changed(record, catch_at_age=catch))
    assert "block_1" in subjects(model, "age_never_seen", "note")
    assert not model.data.ages.selected[0, 0, 0]


def test_a_covariate_is_read_beside_its_run_file_and_aligned_by_year(root, tmp_path):
    rows = "".join(f"{year},{year - 1980},0.5\n" for year in range(1975, 2003) if year != 1990)
    (tmp_path / "heat.csv").write_text("Year,SST,SST_sigma\n" + rows)
    data = (root / "data/sardine/sardine-asap3.dat").as_posix()
    covariate = 'state_space.covariate = { file = "heat.csv", lag = 2 }'
    (tmp_path / "run.toml").write_text(f'model = "state_space"\ndata = "{data}"\n{covariate}')
    environment, years = (
        open_run(tmp_path / "run.toml").model.data.environment,
        np.arange(1980, 2006),
    )
    assert environment.is_observed.tolist() == ((years < 2003) & (years != 1990)).tolist()
    assert (environment.observed == years - 1980)[environment.is_observed].all()
    (tmp_path / "heat.csv").write_text("Year,SST,SST_sigma\n1985,1,\n")
    with pytest.raises(asapjax.InputError, match=r"heat\.csv.*2.*is empty"):
        open_run(tmp_path / "run.toml")


def test_a_correction_with_no_process_and_a_curve_with_no_spawners_are_named(record):
    model = model_of(record, numbers="fixed", bias_correct_process=True)
    assert "state_space.bias_correct_process" in subjects(model, "setting_unused", "caution")
    with pytest.raises(SettingError, match="needs spawners"):
        model_of(changed(record, maturity=0 * record.maturity), recruitment="ricker")
