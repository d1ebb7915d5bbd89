"""Fixtures for every test."""

import os
from pathlib import Path

import pytest

# Set before JAX is imported, and in the environment so that workers and commands inherit them.
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
os.environ["JAX_NUMPY_DTYPE_PROMOTION"] = "strict"
os.environ["ASAPJAX_TUNE_PROCESS"] = "1"  # as the command does, so that both share a cache

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT.parent / "shared" / "reference"


def pytest_collection_modifyitems(items):
    if not REFERENCE.is_dir():
        for item in items:
            if item.get_closest_marker("shared"):
                item.add_marker(pytest.mark.skip(reason="../shared is not beside this checkout"))


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return ROOT


@pytest.fixture(scope="session")
def reference():
    """The folder of ADMB reference results; tests that use it are marked `shared`."""
    return REFERENCE
