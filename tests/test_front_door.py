"""What users, their editors and their type checkers see of the package."""

import pickle
import re
import subprocess
import sys

import pytest
import typer

import asapjax
from asapjax.cli.main import application

COMMANDS = list(typer.main.get_command(application()).commands)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_a_function_that_pickles(name):
    command = getattr(asapjax, name)
    assert pickle.loads(pickle.dumps(command)) is command
    assert name in dir(asapjax)


@pytest.mark.parametrize("first", ["import asapjax; asapjax.report", "import asapjax.report.api"])
def test_report_is_a_command_and_a_package_in_either_order(first, root):
    program = f"""{first}
import inspect, asapjax.report.figures
assert "tables" in inspect.signature(asapjax.report).parameters and asapjax.report.figures.__all__
try:
    asapjax.report("no such folder")
except asapjax.InputError:
    print("called")
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=root, capture_output=True, text=True)
    assert done.stdout == "called\n", done.stderr


def test_any_is_rare(root):
    texts = (path.read_text("utf-8") for path in (root / "asapjax").rglob("*.py"))
    assert sum(len(re.findall(r"\bAny\b", text)) for text in texts) < 200


@pytest.fixture
def saved(tmp_path):
    asapjax.examples("sardine", out=tmp_path)
    overrides = ["steepness=0.8", "M=0.35", "parameters.log_q_year1.upper=inf"]
    return asapjax.fit(tmp_path / "sardine.toml", overrides=overrides, out=tmp_path / "out")


def test_a_loaded_result_is_a_source_like_a_fresh_one(saved, tmp_path):
    loaded = pickle.loads(pickle.dumps(asapjax.load(tmp_path / "out")))
    assert {"ssb", "time_series", "findings"} <= set(dir(loaded))
    assert loaded.parameters.query("parameter == 'SRR_steepness'")["value"].item() == 0.8
    again = asapjax.fit(loaded)
    assert again.ssb == pytest.approx(saved.ssb, rel=1e-9)
    assert again.provenance["input_hash"] == saved.provenance["input_hash"]
    assert again.provenance["input_files"] == saved.provenance["input_files"]
    assert asapjax.fit(loaded, overrides={"M": 0.4}).ssb[-1] != pytest.approx(saved.ssb[-1])


def test_a_loaded_result_names_the_input_that_has_changed(saved, tmp_path):
    with (tmp_path / "data/sardine/sardine.dat").open("a", encoding="utf-8") as file:
        file.write("# edited\n")
    with pytest.raises(asapjax.InputError, match=r"sardine\.dat: has changed"):
        asapjax.retro(asapjax.load(tmp_path / "out"))
