"""statsLib's functions against SciPy, and the R files of admb2r."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy import integrate, interpolate, optimize, special, stats

import asapjax
from asapjax.template.source.sections import read_expression

X, P = np.array([2.0, 5.0, 3.0]), np.array([0.2, 0.5, 0.3])
EXPECTED = {
    "dnorm(1.2, 0.5, 2.0)": -stats.norm.logpdf(1.2, 0.5, 2),
    "dnorm(n, p)": -stats.norm.logpdf(X, 0, P).sum(),
    "dnorm(n, 1.0, 2.0)": -stats.norm.logpdf(X, 1, 2).sum(),
    "dlnorm(n, 0.5, 0.7)": -stats.lognorm.logpdf(X, 0.7, scale=np.exp(0.5)).sum(),
    "dgamma(1.5, 3.0, 2.0)": -stats.gamma.logpdf(1.5, 3, scale=0.5),
    "dinvgamma(1.5, 3.0, 2.0)": -stats.invgamma.logpdf(1.5, 3, scale=2),
    "dbeta(0.3, 2.0, 5.0)": -stats.beta.logpdf(0.3, 2, 5),
    "dbinom(3.0, 8.0, 0.4)": -stats.binom.logpmf(3, 8, 0.4),
    "dpois(n, 9 * p)": -stats.poisson.logpmf(X, 9 * P).sum(),
    "dnbinom(n, 9 * p, 4.0)": -stats.nbinom.logpmf(X, 4, 4 / (4 + 9 * P)).sum(),
    "dnbinom_tau(3.0, 2.0, 1.5)": -stats.nbinom.logpmf(3, 4, 1 / 1.5),
    "dmultinom(n, 2 * p)": -stats.multinomial.logpmf(X, 10, P),
    "dstudent_t(p, n)": -stats.t.logpdf(P, X).sum(),
    "sum(Ricker(n, 2.0, p))": np.sum(2 * X * np.exp(-P * X)),
    "gammp(400.0, 400.9)": special.gammainc(400, 400.9),
    "gammp(400.0, 401.1)": special.gammainc(400, 401.1),
    "cumd_gamma(1.2, 0.1) + cumd_gamma(0.0, 2.0)": stats.gamma.cdf(1.2, 0.1),
    "(1 < 2 ? 1 : 2.0) / 2 + (1 > 2 ? n(1) : 3) / 2 + (1 < 2 ? 1 : 2) / 2": 2.0,
    "erf(-0.7) + 2 * erf(1.3) + erf(0.0) + erf(40.0)": special.erf([-0.7, 1.3, 1.3, 40]).sum(),
    "1e5 * erf(1e-5)": 1e5 * special.erf(1e-5),
    "boundp(1.0 / 3, 2.0, 6.0)": 5.0,
    "boundpin(5.0, 2.0, 6.0)": 1 / 3,
    "cumd_cauchy(0.8)": stats.cauchy.cdf(0.8, scale=2**0.5),
    "inv_cumd_cauchy(0.8)": stats.cauchy.ppf(0.8, scale=2**0.5),
    "cumd_logistic(0.8) + inv_cumd_logistic(0.3)": special.expit(0.8) + special.logit(0.3),
    "dzinbinom(0.0, 2.0, 4.0, 0.1)": -np.log(0.1 + 0.9 * stats.nbinom.pmf(0, 4, 2 / 3)),
    "dzinbinom(3.0, 2.0, 4.0, 0.1)": -np.log(0.9 * stats.nbinom.pmf(3, 4, 2 / 3)),
    "pearson_residuals(50, k, p)(1)": (1 / 7 - 0.2) / np.sqrt(0.16 / 50 + 0.01 / 14),
    "(n & p & k)(5) + (n & p).indexmax()": 6.5,
    "plogis(2.0, 1.0, 0.5)": special.expit(2),
    "adromb(&model_parameters::bell, 0.0, 2.0, 6)": integrate.quad(stats.norm.pdf, 0, 2)[0],
    "cubic_spline(p, k)(2)": interpolate.CubicSpline([0, 0.5, 1], P, bc_type="clamped")(1 / 3),
    "splint(k, p, spline(k, p, 1e30, 1e30), 2.5)": interpolate.CubicSpline(
        [1, 2, 4], P, bc_type="natural"
    )(2.5),
}


@pytest.mark.parametrize(("text", "expected"), EXPECTED.items(), ids=EXPECTED)
def test_the_library(written, model_of, text, expected):
    path = written(
        data="init_vector n(1,3)\n  init_vector p(1,3)\n  init_vector k(1,3)",
        numbers="2 5 3  .2 .5 .3  1 2 4",
        more="FUNCTION dvariable bell(dvariable z)\n  return exp(-z * z / 2) / sqrt(2 * PI);",
    )
    machine = model_of(path).session.machine
    assert machine.compiled(read_expression(text))() == pytest.approx(expected, rel=1e-7)


def calculator(model):
    machine = model.session.machine
    return lambda text: machine.compiled(read_expression(text))()


def test_gamma_quantiles(written, model_of):
    calculate = calculator(model_of(written()))
    for shape in (0.05, 0.4, 1.0, 7.0, 400.0):
        for p in (1e-8, 0.05, 0.5, 0.51, 0.95, 0.999999):
            expected = pytest.approx(stats.gamma.ppf(p, shape), rel=1e-7, abs=0)
            assert calculate(f"inv_cumd_gamma({p}, {shape})") == expected


def test_penalties(written, model_of):
    path = written(data="number plain", parameters="number barrier\n  number shortfall")
    calculate = calculator(model_of(path))
    assert calculate("boundp(1.0 / 3, 2.0, 6.0, plain)") == pytest.approx(5)
    assert calculate("boundp(x + 1.0 / 3, 2.0, 6.0, barrier)") == pytest.approx(5)
    assert 4e3 * calculate("plain") == pytest.approx(-np.log(0.75))
    assert 4e6 * calculate("barrier") == pytest.approx(-np.log(0.75))
    assert calculate("posfun2(x - 1, 1.0, shortfall)") == pytest.approx(1 / 15)
    assert calculate("shortfall") == pytest.approx(5.12)


def test_a_matrix_is_filled_by_rows(written, model_of):
    filled = """matrix m(0,1,3,4)\n  !! m.fill("{1, 2}{3, -4e1}");"""
    assert calculator(model_of(written(data=filled)))("m").block.tolist() == [[1, 2], [3, -40]]


def test_rmvlogistic_is_a_softmax_of_normal_draws(written, model_of):
    calculate = calculator(model_of(written(data="init_vector p(1,3)", numbers=".2 .5 .3")))
    whole = np.random.RandomState(7).randint(0, 2**32, 7, np.uint32)[1:]
    first, second = ((whole + 0.5) / 2**32).reshape(3, 2).T
    noise = np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * second)
    expected = special.softmax(np.log(P) + 0.4 * noise)
    np.testing.assert_allclose(calculate("rmvlogistic(p, 0.4, 7)").data, expected)


def test_a_fit_through_the_quantile_erf_and_joined_vectors(written):
    procedure = """dvar_vector a(1,1), b(1,1);
  a = inv_cumd_gamma(0.7, exp(x)) - 3; b = erf(z) - 0.5; f = norm2(a & b);"""
    x, z = asapjax.fit(written(procedure, parameters="init_number z")).tables["parameters"]["value"]
    assert [stats.gamma.cdf(3, np.exp(x)), special.erf(z)] == pytest.approx([0.7, 0.5], abs=1e-5)


def test_a_normal_prior_gives_the_marginal_likelihood(written):
    path = written(
        "f = 0.5 * norm2(y - u);",
        data="init_vector y(1,3)",
        numbers="2 5 3",
        parameters="random_effects_vector u(1,3)\n  normal_prior S(u);",
        more="""NORMAL_PRIOR_FUNCTION void get_S(const dvariable& a)
  S = exp(a) * (identity_matrix(1, 3) + 1.0);
FUNCTION void evaluate_S(void)
  get_S(x);""",
    )
    best = optimize.minimize_scalar(
        lambda x: -stats.multivariate_normal.logpdf(X, cov=np.exp(x) * (np.eye(3) + 1) + np.eye(3))
    )
    assert asapjax.fit(path).objective == pytest.approx(best.fun - 3 * np.log(2 * np.pi), abs=1e-6)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_reads_what_admb2r_writes(written, model_of, tmp_path):
    report = """GLOBALS_SECTION
  #include "admb2r.cpp"
REPORT_SECTION
  open_r_file(adprogram_name + ".rdat", 6, -9);
  open_r_info_list("info", false); wrt_r_item("title", "a \\"b\\""); close_r_info_list();
  open_r_vector("like"); wrt_r_item("total", 2.5); close_r_vector();
  open_r_matrix("m"); wrt_r_matrix(m, 1, 2); wrt_r_namevector(7, 8); close_r_matrix();
  open_r_df("series", 1999, 2001, 2); wrt_r_namevector(1999, 2001);
  wrt_r_df_col("year", 1999, 2001); wrt_r_df_col("first", column(m, 1)); close_r_df();
  close_r_file();"""
    path = written(data="init_matrix m(2000,2001,1,2)", numbers="1 -9 3 4", more=report)
    machine = model_of(path).session.machine
    machine.run("REPORT")
    (tmp_path / "x.rdat").write_text("".join(machine.disk.files["model.rdat"]), encoding="utf-8")
    script = """x <- dget("x.rdat"); stopifnot(x$info$title == 'a "b"', x$like["total"] == 2.5,
        x$m["2001", "7"] == 3, is.na(x$m["2000", "8"]), identical(x$series$first, c(NA, 1, 3)),
        x$series["2000", "year"] == 2000)"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
