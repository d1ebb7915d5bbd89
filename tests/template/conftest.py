from pathlib import Path

import pytest

from asapjax.runs.run import open_run

RULES = Path(__file__).parent / "rules"


@pytest.fixture
def rules():
    return RULES


@pytest.fixture
def written(tmp_path):
    """Writes a template from its parts, with x as a parameter and f as the objective."""

    def write(procedure="f = square(x - 1);", *, data="", numbers="", parameters="", more=""):
        text = (
            f"DATA_SECTION\n  {data}\nPARAMETER_SECTION\n  init_number x\n  {parameters}\n"
            f"  objective_function_value f\nPROCEDURE_SECTION\n  {procedure}\n{more}\n"
        )
        (tmp_path / "model.tpl").write_text(text, encoding="utf-8")
        (tmp_path / "model.dat").write_text(numbers, encoding="utf-8")
        return tmp_path / "model.tpl"

    return write


@pytest.fixture
def model_of():
    return lambda path, **overrides: open_run(path, overrides=overrides).model
