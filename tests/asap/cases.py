"""The sardine cases that ship with the tests, each fitted at most once."""

import csv
from functools import cache
from pathlib import Path

from asapjax.engine.fitting import fit_model
from asapjax.runs.run import open_run

SARDINE = Path(__file__).parent / "sardine"
BUNDLED = {".": "sardine", "asap3/base": "sardine-asap3"}


@cache
def model_of(case):
    return open_run(BUNDLED.get(case) or SARDINE / case / "input.dat").model


@cache
def fit_of(case):
    return fit_model(model_of(case))


def published(name):
    [path] = (SARDINE / "published").glob(f"{name}*")
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def missed(differences):
    return [each for each in differences if not each.passed]
