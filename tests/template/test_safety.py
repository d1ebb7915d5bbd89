"""Bad data, bad code and a stranger's code: each gets its line and cause, and does no harm."""

import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import asapjax
from asapjax.engine.findings import with_code
from asapjax.formats.errors import InputError
from asapjax.runs.results import findings_of
from asapjax.runs.run import open_run

PROCEDURE_LINE = 8


def problem_of(path, **overrides):
    with pytest.raises(InputError) as raised:
        asapjax.check(path, overrides=overrides)
    return raised.value.problems[0]


@pytest.mark.parametrize(
    ("numbers", "line", "words"),
    [
        ("3\n1 NA 3", 2, "expected a number for y(2), found 'NA' (read at line 3 of model.tpl)"),
        ("3\n1\n2", 3, "the file ends where y(3) is expected (read at line 3 of model.tpl)"),
        ("3 1e999", 1, "expected a number for y(1)"),
        ("", 1, "the file ends where n is expected"),
    ],
)
def test_bad_data(written, numbers, line, words):
    problem = problem_of(written(data="init_int n\n  init_vector y(1,n)", numbers=numbers))
    assert (problem.file.name, problem.line) == ("model.dat", line)
    assert words in problem.cause


@pytest.mark.parametrize(
    ("code", "subject", "words"),
    [
        ("dvector v(1,3); f = v(4);", "v", "index 4 is outside the range 1 to 3"),
        ("dvector v(1,3); v(0,2) = 1;", "v", "index 0 is outside"),
        ("dvector v(1,3), w(2,4); v = w;", "v", "the ranges differ"),
        ("f = mystery(x);", "mystery", "not supported"),
        ("std::map<int, int> m;", None, "cannot read"),
        ("f = (x - 1)^2;", None, "^ is not a power"),
        ("f = x**2;", None, "** is not a power"),
        ("f = 2**(x - 1);", None, "** is not a power"),
        ("double a = 1; double* p = &a; *p = 3;", "p", "a pointer to a number"),
        ("f = (x;", None, "cannot read"),
        ("int k = 0; f = 1 / k;", None, "divided by 0"),
        ('system("echo");', "system", "refused"),
        ('cout << "bad input" << endl; exit(1);', "exit", "It last printed: bad input"),
        ("while (1) {}", None, "is it endless?"),
        ("for (int i = 0; i < 2000000000; i++) for (int j = 0; j < 9; j++) f += j;", None, "steps"),
        ("dmatrix m(1,100000,1,100000);", "m", "at most 20,000,000 numbers"),
        ('adstring s = "ab"; for (;;) s += s;', "s", "a string grows past"),
        ("int k = 2; for (;;) k *= k;", "k", "too large a number"),
        ("f = " + "(" * 500 + "x" + " + 1)" * 500 + ";", None, "nested over"),
    ],
)
def test_code_that_cannot_run(written, code, subject, words):
    problem = problem_of(written(code), **{"template.max_steps": 300_000})
    assert (problem.line, problem.field) == (PROCEDURE_LINE, subject)
    assert words in problem.cause


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("FUNCTION again\n  again();", "is the recursion endless?"),
        ('GLOBALS_SECTION\n  #include "model.tpl"', "include itself?"),
        (
            "GLOBALS_SECTION\n  #define A0 x x\n"
            + "".join(f"  #define A{i + 1} A{i} A{i} A{i} A{i}\n" for i in range(30))
            + "  A30",
            "the source grows past",
        ),
    ],
)
def test_endless_recursion(written, more, words):
    assert words in problem_of(written("again();", more=more)).cause


@pytest.mark.parametrize(
    ("parts", "line", "subject", "words"),
    [
        ({"procedure": "g;", "more": "FUNCTION g\n  f = x;"}, 8, "g", "called with ()"),
        ({"parameters": "init_number x"}, 5, "x", "declared twice"),
        ({"data": "number m(0.2)"}, 2, "m", "takes no bounds"),
        ({"data": "init_vector y(1,1,1,2)", "numbers": "1 2"}, 2, "y", "takes 2 bounds"),
        ({"data": "number m", "more": "INITIALIZATION_SECTION\n  m 0.2"}, 10, "m", "a parameter"),
    ],
)
def test_slips_that_would_not_compile_give_no_number(written, parts, line, subject, words):
    problem = problem_of(written(**parts))
    assert (problem.line, problem.field) == (line, subject)
    assert words in problem.cause


def test_check_lists_what_is_unsupported_and_a_fit_does_not_reach_it(written):
    path = written(
        'f = square(x - 1);\n  if (mceval_phase()) { system("a"); mystery();\n  goto end; }'
    )
    found = with_code(findings_of(asapjax.check(path)), "unsupported_code")
    assert sorted(re.search(r"line (\d+)", each.message)[1] for each in found) == ["10", "9", "9"]
    assert asapjax.fit(path).converged


def test_a_nan_objective_names_the_first_operation(written):
    path = written("dvar_vector v(1,2); v = x - 2;\n  v = log(v);\n  f = 3 * sum(exp(v));")
    [caution] = with_code(findings_of(asapjax.check(path)), "objective_not_finite")
    result = asapjax.fit(path)
    [failure] = with_code(findings_of(result), "objective_not_finite")
    assert (caution.severity, failure.severity, result.converged) == ("caution", "failure", False)
    assert "line 9" in failure.message
    assert "log(-2)" in failure.message


def test_files_stay_in_the_results_folder(written, tmp_path):
    names = [
        "../escaped.txt",
        str(tmp_path / "absolute.txt"),
        "summary.json",
        "model.par",
        "kept.txt",
    ]
    writes = "".join(
        f'  {{ ofstream out("{Path(name).as_posix()}"); out << "mine"; }}\n' for name in names
    )
    path = written(more=f"FINAL_SECTION\n{writes}  dvector v(1,2); v(3) = 1;")
    result = asapjax.fit(path, out=tmp_path / "out")
    assert {each.name for each in tmp_path.iterdir()} == {"model.tpl", "model.dat", "out"}
    mine = {each.name for each in (tmp_path / "out").iterdir() if each.read_bytes() == b"mine"}
    assert mine == {
        "escaped.txt",
        "absolute.txt",
        "template-summary.json",
        "template-model.par",
        "kept.txt",
    }
    assert result.converged
    assert {each.code for each in findings_of(result)} == {"file_renamed", "output_incomplete"}


def test_nothing_is_given_to_eval_or_exec():
    for path in (Path(asapjax.__file__).parent / "template").rglob("*.py"):
        assert not re.search(r"(?<![\w.])(eval|exec|compile)\(", path.read_text(encoding="utf-8"))


def test_check_needs_no_jax():
    program = "import asapjax, sys; asapjax.check('template'); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def mutated(text, generator):
    words = re.findall(r"\w+|\s+|\S", text)
    odd = [
        "0",
        "-1",
        "1e308",
        "99999999",
        "(",
        ")",
        "{",
        ";",
        '"',
        "#",
        "\\",
        "NA",
        "\n",
        "++",
        "é",
    ]
    for _ in range(generator.choice([1, 1, 2, 4])):
        at = generator.choice([i for i, word in enumerate(words) if word.strip()])
        same_kind = [word for word in words if word[:1].isalpha() == words[at][:1].isalpha()]
        words[at] = generator.choice(
            ["", generator.choice(odd), *generator.choices(same_kind, k=3)]
        )
    return "".join(words)


@pytest.mark.parametrize(("name", "count"), [("language", 50), ("branches", 20), ("state", 40)])
def test_mutated_templates_and_data_give_input_errors_only(rules, tmp_path, name, count):
    generator, survived = random.Random(name), 0
    for _ in range(count):
        shutil.copytree(rules, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("admb"))
        path = (
            tmp_path
            / f"{name}.{'dat' if name != 'branches' and generator.random() < 0.2 else 'tpl'}"
        )
        path.write_text(mutated(path.read_text(encoding="utf-8"), generator), encoding="utf-8")
        try:
            run = open_run(tmp_path / f"{name}.tpl", overrides={"template.max_steps": 5000})
            asapjax.check(run)
            if name == "language":
                run.model.session.machine.run("REPORT")
            else:
                asapjax.fit(run, overrides={"fit.max_iterations": 1})
            survived += 1
        except InputError as error:
            assert error.problems[0].file is not None
    assert 0 < survived < count
