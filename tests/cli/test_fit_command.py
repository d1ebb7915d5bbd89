import json
import subprocess
import sys

import jax
import numpy as np
import pytest

import asapjax
from asapjax.cli.main import COMMANDS, main


def status_of(*arguments):
    with pytest.raises(SystemExit) as end:
        main([str(each) for each in arguments])
    return end.value.code


def summary(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "summary.json").read_bytes(), parse_constant=refuse)


def imported_by(*arguments, folder=None):
    command = [sys.executable, "-X", "importtime", "-m", "asapjax", *arguments]
    done = subprocess.run(command, capture_output=True, check=True, cwd=folder)
    return {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}


def test_fit_writes_the_published_answer(tmp_path, capsys):
    assert status_of("fit", "sardine", "--out", tmp_path) == 0
    screen, found = capsys.readouterr(), summary(tmp_path)
    assert "531.1344" in screen.out and len(screen.out.splitlines()) <= 32
    assert "Phase" in screen.err
    assert found["objective"] == pytest.approx(531.1344, abs=1e-3)
    assert sum(found["components"].values()) == pytest.approx(found["objective"])
    assert found["advice"]["harvest_guideline"] == pytest.approx(118_937, rel=1e-3)
    assert {"fmsy", "ssb_msy", "msy", "f30", "f40"} <= set(found["reference_points"])
    assert {f"sardine.{end}" for end in ("par", "std", "cor", "rep")} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_a_fit_that_fails_is_written_and_marked(tmp_path):
    assert status_of("fit", "sardine", "--out", tmp_path, "--set", "fit.max_iterations=1") == 3
    assert summary(tmp_path)["converged"] is False
    assert "did not converge" in asapjax.load(tmp_path).warnings[0]
    for name in ("sardine.par", "sardine.rep"):
        assert "NOT CONVERGED" in (tmp_path / name).read_text(encoding="utf-8").upper()


def test_a_fit_starts_from_its_own_par_file(tmp_path):
    first = asapjax.fit("sardine", out=tmp_path)
    again = asapjax.fit("sardine", start=tmp_path / "sardine.par", out=tmp_path)
    np.testing.assert_allclose(again.ssb, first.ssb, rtol=1e-6)
    counts = [each.run.estimate().optimum.gradient_evaluations for each in (first, again)]
    assert counts[1] < counts[0] / 10
    with pytest.raises(asapjax.InputError, match=r"sardine\.par, line \d+"):
        asapjax.fit("sardine-asap3", start=tmp_path / "sardine.par")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sardin"], "did you mean 'sardine'"),
        (["absent.dat"], "absent.dat: there is no such file"),
        (["sardine", "--set", "natural_mortality.scael=2"], "--set, natural_mortality.scael"),
        (["sardine", "--set", "weights.index_DEMP=0"], "did you mean 'index_DEPM'"),
        (["sardine", "--set", "ensemble.drows=1"], "ensemble.drows: unknown key"),
        (["sardine", "--set", "sensitivity.x.catch_scale=-1"], "sensitivity.x.catch_scale"),
        (["sardine", "--set", "model=asap3"], "is an asap1 file"),
        (["sardine", "--device", "tpu"], "expected 'cpu' or 'gpu'"),
        (["snapper"], "bam.dat"),
    ],
)
def test_bad_input_gives_status_2_and_says_where(arguments, message, tmp_path, capsys):
    assert status_of("fit", *arguments, "--out", tmp_path / "results") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "results").exists()


def test_a_missing_gpu_comes_with_advice(tmp_path, capsys):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    assert status_of("fit", "sardine", "--device", "gpu", "--out", tmp_path) == 2
    assert ".[cuda]" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["sardine", "sardine-asap3", "crab-23.1", "reef-fish"])
def test_a_copied_example_is_the_bundled_model_and_edits_are_kept(name, tmp_path):
    asapjax.examples(name, out=tmp_path)
    copy = tmp_path / f"{name}.toml"
    headers = [asapjax.check(source).run.header()["provenance"] for source in (copy, name)]
    assert headers[0]["input_hash"] == headers[1]["input_hash"]
    assert all(str(tmp_path.resolve()) in path for path in headers[0]["input_files"])
    copy.write_text("# edited", encoding="utf-8")
    assert status_of("examples", name, "--out", tmp_path) == 2
    assert copy.read_text(encoding="utf-8") == "# edited"


def test_every_command_is_a_function():
    for name in (name for names in COMMANDS.values() for name in names):
        assert callable(getattr(asapjax, name)) and status_of(name, "--help") == 0


@pytest.mark.parametrize("source", [None, "sardine", "sardine-asap3", "crab", "reef-fish"])
def test_help_and_check_import_no_jax(source, root):
    modules = imported_by(*(["check", source] if source else ["--help"]), folder=root)
    assert "typer" in modules and not {"jax", "pandas"} & modules


def test_a_plain_fit_imports_nothing_heavy_but_jax(tmp_path, root):
    modules = imported_by("fit", "sardine", "--out", tmp_path, folder=root)
    assert "jax" in modules
    assert not {"pandas", "matplotlib", "optax", "blackjax", "scipy.linalg"} & modules
