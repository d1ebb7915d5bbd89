"""The bundled crab stock, fitted once."""

import shutil

import pytest

from asapjax.runs.run import open_run


@pytest.fixture(scope="session")
def crab_run():
    return open_run("crab")


@pytest.fixture(scope="session")
def crab_estimate(crab_run):
    return crab_run.estimate()


@pytest.fixture
def folder(root, tmp_path):
    """A copy of the bundled tables, to edit."""
    return shutil.copytree(root / "data" / "crab", tmp_path / "crab")
