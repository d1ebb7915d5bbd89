"""Saved results to report on. Each page takes seconds to draw, so the tests share a few."""

import dataclasses

import pytest

import asapjax
from tests.engine.toys import trend
from tests.report.pages import FLEETS, INDICES, TITLE


@pytest.fixture(scope="session")
def toy_folder(tmp_path_factory):
    """A user's own model, assessed."""
    folder = tmp_path_factory.mktemp("toy")
    model = trend({"sensitivity": {"wide": {"sd": 0.4}}})
    asapjax.assess(model, out=folder, peels=2, runs=3, profiles=["slope", "level"], workers=1)
    return folder


@pytest.fixture(scope="session")
def sardine(root):
    """Sardine's fit, under names that a page, a figure or a spreadsheet might act on."""
    record = asapjax.read_asap(root / "data" / "sardine" / "sardine.dat")
    record = dataclasses.replace(record, fleet_names=FLEETS, index_names=INDICES)
    overrides = {"title": TITLE, "units": {"weight": "t", "numbers": "thousands"}}
    return asapjax.fit(record, overrides=overrides)


@pytest.fixture(scope="session")
def sardine_folder(sardine, tmp_path_factory):
    folder = sardine.save(tmp_path_factory.mktemp("sardine"))
    asapjax.retro(sardine, peels=2, out=folder, workers=1)
    asapjax.project(sardine, out=folder)
    assert asapjax.report(folder, figures="svg", tables=True).warnings == []
    return folder
