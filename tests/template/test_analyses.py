"""Run files and analyses on templates."""

import pickle

import numpy as np
import pytest
from scipy import integrate

import asapjax
from asapjax.engine.fitting import evaluate
from asapjax.formats.errors import InputError


@pytest.fixture(scope="module")
def base():
    return asapjax.fit("template")


def test_a_run_file_says_what_the_variables_mean(base):
    assert base.years == list(range(2004, 2024))
    assert list(base.components) == ["catch", "survey", "ages", "recruits", "other"]
    assert base.components["other"] == pytest.approx(0, abs=1e-9)
    report = base.files["ages.rep"].split("\n")
    np.testing.assert_allclose(base.ssb, np.array(report[1].split(), float), rtol=1e-5)
    np.testing.assert_allclose(base.recruits, np.loadtxt(report[5:])[:, 0], rtol=1e-5)


def test_bam_names_are_guessed_and_components_get_their_weights(written):
    path = written(
        "f_one = square(x - 1) + 1; f_unused = x; SSB = x; N = 2 * x; Fapex = 3 * x;\n"
        "  fval = 0; fval += 4 * f_one; f = fval + 0.5;",
        data="init_int styr\n  init_int endyr",
        numbers="2001 2003",
        parameters="number f_one; number f_unused; number fval; vector SSB(styr,endyr)\n"
        "  vector Fapex(styr,endyr)\n  matrix N(styr,endyr+1,1,2)",
    )
    result = asapjax.fit(path)
    assert result.components == pytest.approx({"f_one": 4, "other": 0.5})
    assert (result.years, result.recruits) == ([2001, 2002, 2003], pytest.approx([2, 2, 2]))


def test_data_are_overridden_by_name(written):
    path = written("f = norm2(y - x);", data="init_vector y(3,5)", numbers="1 2 6")
    changes = {"template": {"data": {"y[5]": 0, "y": {"scale": 2}}}}
    assert asapjax.fit(path, overrides=changes).tables["parameters"]["value"][0] == pytest.approx(2)
    for key, words in [("z", "no init_ declaration"), ("y[6]", r"runs from y\(3\) to y\(5\)")]:
        with pytest.raises(InputError, match=words):
            asapjax.check(path, overrides={"template": {"data": {key: 1}}})


def test_a_fixed_value_reaches_the_preliminary_calculations(written):
    path = written(
        "f = square(x - twice) + 10 * active(k);",
        parameters="init_number k\n  number twice",
        more="PRELIMINARY_CALCS_SECTION\n  twice = 2 * k;",
    )
    result = asapjax.fit(path, overrides={"parameters.k.fixed": 3})
    assert result.objective == pytest.approx(0, abs=1e-9)
    assert result.tables["parameters"]["value"].tolist() == pytest.approx([6, 3])


def test_a_model_survives_pickling_without_its_files(written):
    path = written("f = norm2(y - x);", data="init_vector y(1,2)", numbers="1 3")
    content = pickle.dumps(asapjax.check(path).run.model)
    path.with_suffix(".dat").unlink()
    assert evaluate(pickle.loads(content), np.array([0.0])).objective == pytest.approx(10)


def test_a_profile_of_a_result_matches_one_of_the_parameter(written):
    path = written(
        "size = exp(x); f = square(x - 1) + fourth(x - y) + square(y);",
        parameters="init_number y\n  sdreport_number size",
    )
    values = [0.2, 1.5]
    direct = asapjax.profile(path, parameter="x", values=values, workers=1).tables["profile"]
    derived = asapjax.profile(path, parameter="size", values=np.exp(values).tolist(), workers=1)
    np.testing.assert_allclose(
        derived.tables["profile"]["objective"], direct["objective"], atol=1e-4
    )


def test_mcmc_crosses_branches_and_guards_and_runs_mceval(written):
    steps = np.where(np.arange(20) >= 9, 0.0, 0.4)
    path = written(
        "if (x > 0.5) f = 2 * square(x) - 0.375; else f = 0.5 * square(x);\n"
        "  f += y(int(value(x) + 10.5));\n  if (mceval_phase()) out << x << endl;",
        data='init_vector y(0,19)\n  !!CLASS ofstream out("draws.txt");',
        numbers=" ".join(map(str, steps)),
    )
    result = asapjax.mcmc(path, chains=1, warmup=80, draws=400, workers=1)
    draws = np.array(result.files["draws.txt"].split(), float)

    def density(x):
        return np.exp(-(2 * x**2 - 0.375 if x > 0.5 else 0.5 * x**2) - steps[int(x + 10.5)])

    mass, first = (
        integrate.quad(lambda x, k=k: x**k * density(x), -8, 8, points=[-1.5, 0.5])[0]
        for k in (0, 1)
    )
    assert len(draws) == 400
    assert draws.mean() == pytest.approx(first / mass, abs=0.2)
    assert draws.min() < -1.5 < 0.5 < draws.max()


def test_assess_runs_jitter_profiles_and_sensitivities(base):
    result = asapjax.assess(base, runs=2, profiles=["age_50"], workers=1)
    assert result.tables["assess"]["analysis"].tolist() == [
        "jitter",
        "profile_age_50",
        "sensitivity",
    ]
    assert not result.summary["failures"]


def test_a_template_with_no_years_gets_a_report(written):
    result = asapjax.assess(written(), runs=2, workers=1)
    assert not result.summary["failures"]
    assert "report.html" in result.files


def test_a_template_cannot_be_peeled(base):
    with pytest.raises(InputError, match="cannot be peeled"):
        asapjax.retro(base, peels=1, workers=1)


def test_parameters_in_extreme_units(written):
    path = written(
        "f = square(x - 1) + 50 * square(log(K / 2e7)) + 50 * square(log(q * K / 0.3));",
        parameters="init_bounded_number K(1e5,1e9)\n  init_bounded_number q(1e-10,1e-6)",
    )
    result = asapjax.fit(path, overrides={"fit.optimizer": "newton"})
    assert result.converged
    table = result.tables["parameters"]
    assert table["value"].tolist() == pytest.approx([1, 2e7, 1.5e-8], rel=1e-5)
    assert table["se"][1] == pytest.approx(2e6, rel=1e-4)


def test_data_that_are_never_read_get_a_caution(written, tmp_path):
    path = written(data='!! ad_comm::change_datafile_name("model.dat");\n  init_int n', numbers="1")
    (tmp_path / "new.dat").write_text("2", encoding="utf-8")
    found = asapjax.check(path, data=tmp_path / "new.dat").summary["findings"]
    assert [each["code"] for each in found] == ["flag_unused"]


def test_results_say_that_a_gpu_was_not_used(written):
    for result in (
        asapjax.fit(written(), device="gpu"),
        asapjax.jitter(written(), runs=1, device="gpu"),
    ):
        assert "ran_on_cpu" in [each["code"] for each in result.summary["findings"]]
        assert result.summary["provenance"]["device"] == "cpu"
