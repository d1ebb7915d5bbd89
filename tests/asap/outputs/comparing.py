"""Our files at ADMB's parameters, and their differences from ADMB's files."""

import shutil
import subprocess
from datetime import datetime
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from asapjax.asap.outputs.asap1_report import asap1_report
from asapjax.asap.outputs.asap3_rdat import asap3_rdat
from asapjax.asap.outputs.asap3_report import asap3_report
from asapjax.asap.outputs.diagnostics import Diagnostics
from asapjax.asap.outputs.results import Results
from asapjax.engine.fitting import evaluate
from asapjax.formats.admb import read_parameter_file
from asapjax.runs.run import open_run

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

# Prints a line for each leaf: its path, its type and attributes, and its numbers.
FLATTEN = """
walk <- function(x, path) {
  shape <- c(typeof(x), class(x), length(x), dim(x), unlist(dimnames(x)), names(x))
  numbers <- if (is.numeric(x)) sprintf("%.12g", x)
  cat(path, "\\t", shape, "\\t", numbers, "\\n")
  if (is.list(x)) for (name in names(x)) walk(x[[name]], paste0(path, "$", name))
}
walk(dget(commandArgs(TRUE)), "")
"""


@cache
def texts_at(input_file, parameter_file):
    """The report, and for ASAP 3 the R dump, with no fit in between."""
    model = open_run(input_file).model
    values = evaluate(model, read_parameter_file(parameter_file, model.parameters))
    estimate = SimpleNamespace(**vars(values), objective=values.objective, converged=True)
    results = Results(model, model.structure, estimate)
    with np.errstate(all="ignore"):
        if model.name == "asap1":
            return {".rep": asap1_report(results)}
        contents = (results, Diagnostics(results), datetime.now())
        return {".rep": asap3_report(*contents), ".rdat": asap3_rdat(*contents)}


def _number(word):
    try:
        return float("nan" if word == "NA" else word)
    except ValueError:
        return None


def _same(ours, theirs):
    """Within the 6 digits that ADMB prints, and the 20 bisections behind its reference points."""
    first, second = _number(ours), _number(theirs)
    if first is None or second is None:
        return ours == theirs
    return bool(np.isclose(first, second, rtol=1e-4, atol=2e-5, equal_nan=True))


def report_differences(ours, theirs):
    """(heading, our line, their line) wherever words differ, from `obj_fun` on."""
    our_lines, their_lines = (text[text.index("obj_fun") :].split("\n") for text in (ours, theirs))
    heading, found = "", []
    for one, other in zip(our_lines, their_lines, strict=True):
        first, second = one.split(), other.split()
        if second and _number(second[0]) is None:
            heading = other.strip()
        if len(first) != len(second) or not all(map(_same, first, second)):
            found.append((heading, one, other))
    return found


def loaded_by_r(file):
    """{path: (type and attributes, numbers)} of what `dget` makes of a file."""
    command = ["Rscript", "--vanilla", "-", file]
    printed = subprocess.run(
        command, input=FLATTEN, capture_output=True, text=True, check=True
    ).stdout
    parts = (line.split("\t") for line in printed.splitlines())
    return {path.strip(): (shape.split(), numbers.split()) for path, shape, numbers in parts}


def rdat_differences(ours, theirs):
    """The paths at which two loaded files differ in type, shape, names or values."""
    assert list(ours) == list(theirs)
    return [
        path
        for path, (shape, numbers) in theirs.items()
        if ours[path][0] != shape or not all(map(_same, ours[path][1], numbers))
    ]
