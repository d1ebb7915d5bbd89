import shutil

import pytest

import asapjax


@pytest.fixture(scope="session")
def bundled():
    return asapjax.discards("crab")


@pytest.fixture
def folder(root, tmp_path):
    """A copy of the bundled tables to edit."""
    return shutil.copytree(root / "data" / "discards", tmp_path / "tables")
