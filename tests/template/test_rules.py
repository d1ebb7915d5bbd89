"""Our own templates against what ADMB 13 wrote for them, which is in rules/admb."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import asapjax
from asapjax.engine.compile.programs import programs_for
from asapjax.engine.findings import with_code
from asapjax.engine.objective import context_of
from asapjax.runs.results import findings_of
from asapjax.template.language import lanes, statements

RULES = Path(__file__).parent / "rules"


def admb(name):
    return (RULES / "admb" / name).read_text(encoding="utf-8")


def by_rule(report):
    parts = re.split(r"^([a-z_]+) ", report, flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def std_rows(text):
    rows = [line.split() for line in text.splitlines()[1:]]
    return [row[1] for row in rows], np.array([row[2:4] for row in rows], float)


def assert_matches_admb(result, name, tolerance=2e-5):
    objective = float(re.search(r"value = (\S+)", admb(f"{name}.par"))[1])
    assert result.converged
    assert result.objective == pytest.approx(objective, abs=2e-5)
    names, numbers = std_rows(result.files[f"{name}.std"])
    expected_names, expected = std_rows(admb(f"{name}.std"))
    assert names == expected_names
    np.testing.assert_allclose(numbers, expected, rtol=1e-3, atol=tolerance)


@pytest.fixture(scope="module")
def language():
    return asapjax.fit(RULES / "language.tpl", overrides={"template.flags": "-level 6"})


@pytest.mark.parametrize("rule", by_rule(admb("language.rep")))
def test_each_rule_of_the_language(language, rule):
    found, expected = (
        by_rule(language.files["language.rep"])[rule],
        by_rule(admb("language.rep"))[rule],
    )
    if rule in ("text", "formats"):
        assert found == expected
    else:
        assert found.count("\n") == expected.count("\n")
        numbers = [np.array(each.split(), float) for each in (found, expected)]
        np.testing.assert_allclose(*numbers, rtol=1e-9, atol=1e-12)


def test_a_word_that_is_cut_short_gets_a_caution(language):
    found = with_code(findings_of(language), "number_cut_short")
    assert [each.subject for each in found] == ["cut(1)", "words(1)"]


def test_windows_line_ends_and_letter_case(tmp_path, language):
    for name in ("language.tpl", "language.dat", "second.dat", "included.cpp"):
        renamed = name if name.endswith(".tpl") else name.upper()
        (tmp_path / renamed).write_bytes((RULES / name).read_bytes().replace(b"\n", b"\r\n"))
    result = asapjax.fit(tmp_path / "language.tpl", overrides={"template.flags": "-level 6"})
    assert result.files["language.rep"] == language.files["language.rep"]


def test_the_tapes_take_the_right_branch_at_every_point(model_of):
    model = model_of(RULES / "branches.tpl")
    programs = programs_for(model)
    placed = programs.place(context_of(model))
    grid = np.loadtxt(RULES / "admb" / "branches.rep")
    for *point, expected in np.random.default_rng(0).permutation(grid):
        value, gradient = programs.gradient(np.array(point), placed)
        assert value == pytest.approx(expected, rel=1e-11)
        hessian = programs.hessian(np.array(point), placed, np.arange(2))
        for i, step in enumerate(1e-6 * np.eye(2) if abs(point[0]) > 1e-3 else []):  # a kink
            up, down = (programs.gradient(point + x, placed) for x in (step, -step))
            assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-6, rel=1e-5)
            np.testing.assert_allclose(hessian[i], (up[1] - down[1]) / 2e-6, rtol=1e-4, atol=1e-4)


def test_branches_that_can_be_merged_are_recorded_once(written, model_of):
    path = written("for (int i = 1; i <= 30; i++) if (x > 0.1 * i) f += x; else f -= square(x);")
    model = model_of(path)
    programs = programs_for(model)
    placed = programs.place(context_of(model))
    for x in (-1.0, 0.55, 1.75, 4.0):
        above = np.sum(x > 0.1 * np.arange(1, 31))
        assert programs.gradient(np.array([x]), placed)[0] == pytest.approx(
            above * x - (30 - above) * x**2
        )
    assert programs.recordings.count == 2  # the second shows that it repeats itself


def test_a_search_steps_back_from_where_the_template_exits(written):
    result = asapjax.fit(written("if (x > 1.2) ad_exit(1);\n  f = exp(8 * (x - 1)) - 8 * x;"))
    assert result.converged
    assert result.objective == pytest.approx(-7)


def test_a_fit_with_branches():
    assert_matches_admb(asapjax.fit(RULES / "branches.tpl"), "branches")


def test_state_is_carried_as_in_admb_and_gets_a_caution():
    result = asapjax.fit(RULES / "state.tpl")
    assert_matches_admb(result, "state")
    assert with_code(findings_of(result), "carried_state")
    errors = [
        np.array(text.split(), float) for text in (result.files["errors.txt"], admb("errors.txt"))
    ]
    np.testing.assert_allclose(*errors, rtol=1e-4)


def test_a_value_read_before_it_is_written_is_named(written):
    result = asapjax.fit(
        written(
            "f = square(x - late);\n  late = 2 * given;",
            parameters="init_bounded_number given(1,2,-1)\n  number late",
        )
    )
    assert result.tables["parameters"]["value"][0] == pytest.approx(3)
    assert [each.subject for each in with_code(findings_of(result), "carried_state")] == ["late"]


def test_a_sum_that_is_never_reset_fails_the_fit(written):
    result = asapjax.fit(written("sum += square(x - 1) + 1;\n  f = sum;", parameters="number sum"))
    assert with_code(findings_of(result), "objective_unsteady")


def test_random_effects():
    result = asapjax.fit(RULES / "effects.tpl")
    assert_matches_admb(result, "effects", tolerance=1e-3)
    assert (result.summary["n_parameters"], result.summary["n_random"]) == (2, 12)


def test_the_bundled_example():
    result = asapjax.fit("template")
    assert_matches_admb(result, "ages")
    assert not findings_of(result)
    numbers = [
        np.array(re.sub("#.*", "", x).split(), float)
        for x in (result.files["ages.rep"], admb("ages.rep"))
    ]
    np.testing.assert_allclose(*numbers, rtol=1e-4)


def test_start_is_read_by_position_and_sets_fixed_parameters_too(tmp_path, model_of):
    for name in ("state.tpl", "state.dat"):
        shutil.copy(RULES / name, tmp_path)
    model = model_of(tmp_path / "state.tpl", **{"fit.start_file": RULES / "state.pin"})
    assert model.parameters.start.tolist() == [1, 0, 0, 0, 0.5, 9, 3]


LOOPS = {
    "t = a(i) * i; w = t * u; b(i) = sum(w); if (b(i) > 900) b(i) = -1; m(i) = w;": True,
    "double z = randn(r); b(i) = z + randu(r);": True,
    "b(i) = t; t = a(i);": False,
    "b(i) = b(1) + a(i); b(1) = 2;": False,
    "b(i) = sum(b) / 500 + 1;": False,
    "t += a(i); b(i) = t;": False,
    "k++; b(i) = k;": False,
    "if (i > 1) b(i) = b(i - 1) + 1;": False,
    "if (a(i) < 7) t = i; b(i) = t;": False,
    "b(i) = a(i); report << i;": False,
    "b(i) = a(i); if (i == 300) n = 450;": False,
    "b(i) = 1; i++;": False,
}


@pytest.mark.parametrize(("body", "is_independent"), LOOPS.items())
def test_long_loops_give_the_same_with_their_turns_taken_together(
    written, model_of, monkeypatch, body, is_independent
):
    path = written(
        more="REPORT_SECTION\n  dvector a(1,500), b(1,500), u(1,3), w(1,3); dmatrix m(1,500,1,3);\n"
        "  double t = 0; int k = 0, n = 500, i; random_number_generator r(1);\n"
        "  a.fill_seqadd(0, 0.1); u.fill_seqadd(1, 1);\n"
        f"  for (i = 1; i <= n; i++) {{ {body} }}\n"
        '  report << b << m << w << " " << t << " " << k << " " << i << " " << randu(r);'
    )
    outcomes, reports = [], []

    def noting(*arguments):
        outcomes.append(lanes.run_together(*arguments))
        return outcomes[-1]

    for stand_in in (noting, lambda *_: False):
        monkeypatch.setattr(statements, "run_together", stand_in)
        machine = model_of(path).session.machine
        machine.report_to("report")
        machine.run("REPORT")
        reports.append("".join(machine.disk.files["report"]))
    assert reports[0] == reports[1]
    assert any(outcomes) == is_independent


@pytest.mark.shared
def test_asap1s_template_agrees_with_our_own_model(reference):
    folder = reference / "sardine"
    roles = {"template.ssb": "SSB", "template.recruits": "column(NAA,1)"}
    template = asapjax.fit(folder / "asap1.tpl", data=folder / "sardine.dat", overrides=roles)
    own = asapjax.fit("sardine")
    assert template.objective == pytest.approx(own.objective, abs=1e-6)
    for name in ("ssb", "ssb_se", "recruits"):
        np.testing.assert_allclose(template.summary[name], own.summary[name], rtol=1e-4)
