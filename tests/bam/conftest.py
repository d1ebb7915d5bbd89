import shutil

import pytest

from asapjax.runs.run import open_run


@pytest.fixture(scope="session")
def reef():
    """The simulated stock's run, whose fit is made once."""
    return open_run("reef-fish")


@pytest.fixture
def tables(root, tmp_path):
    """A copy of the simulated stock's tables, to edit."""
    return shutil.copytree(root / "data" / "reef-fish", tmp_path / "tables")
