"""Edits of SEDAR 73's bam.dat that switch on what the base run leaves off.

Each maps the start of a comment to the lines of numbers that replace those on and after its line.
"""

import numpy as np


def _line(values):
    return " ".join(f"{value:.4f}" for value in values)


_AGEING_ERROR = 0.8 * np.eye(20) + 0.15 * np.eye(20, k=-1) + 0.05 * np.eye(20, k=1)
_AGEING_ERROR += np.diag(1 - _AGEING_ERROR.sum(axis=0))

_EVERYTHING = {
    "ending years of recruitment constraint": ["1985", "2014"],
    "SR recruitment autocorrelation": ["0.3 -1 1 -3 0 -0.5 3"],
    "s.d. of recruitment in log space": ["0.7 0.2 1.2 4 0.6 -0.3 2"],
    "F used to initialize popn": ["0.05 0.001 0.2 4 0.03 -0.25 4"],
    "rGN log mean F": ["0.9 -10 1 1 -2 -0.5 1"],
    "rGN discards log mean F": ["-0.2 -10 1 1 -3 -0.5 1"],
    "rec devs  (": [_line(0.5 * np.sin(np.arange(42) * np.pi / 7))],
    "initial N age devs": [_line(0.3 * np.cos(np.arange(19)))],
    "log N.age.dev residuals": ["2", "0.7", "3", "4", "5"],
    "cHL index\n": ["2"],
    "threshold sample sizes ntrips (>=) for age": ["30"],
    "Ageing error matrix": [_line(row) for row in _AGEING_ERROR],
}
EDITS = {
    "mean": _EVERYTHING | {"Multiplicative bias correction": ["1.1"]},
    "beverton_holt": _EVERYTHING | {"SR function switch (": ["1"]},
    "ricker": _EVERYTHING | {"SR function switch (": ["2"]},
    "deviations_from_the_start": {
        "SR function switch (": ["1"],
        "SR steepness parameter": ["0.8 0.21 0.999 -4 0.99 0.0225 1"],
        "Starting year to estimate recruitment": ["1950"],
        "rec devs  (": [_line(0.5 * np.cos(np.arange(70) * np.pi / 7))],
    },
}


def edited(text, edits):
    lines = [line.rstrip() + "\n" for line in text.splitlines()]
    for comment, replacements in edits.items():
        start = next(i for i, line in enumerate(lines) if comment in line.partition("#")[2])
        numeric = (i for i in range(start, len(lines)) if lines[i].partition("#")[0].strip())
        for i, replacement in zip(numeric, replacements, strict=False):
            lines[i] = replacement + "\n"
    return "".join(lines)
