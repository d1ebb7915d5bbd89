"""The quick ways of writing arrays, against Python's own."""

import numpy as np

from asapjax.formats.admb import _four_decimals
from asapjax.formats.output import csv_text


def test_a_table_of_arrays_is_written_as_one_of_lists_is():
    generator = np.random.default_rng(0)
    choices = {
        "number": [0.0, -0.0, np.nan, np.inf, 1e-7, 1e22, 0.1, -1 / 3],
        "whole": [-3, 0, 2024],
        "flag": [True, False],
        "=text": ["", "a,b", 'say "x"', "=1+1", "two\nlines", "cr\r", " é "],
    }
    for rows in (0, 1, 200):
        table = {name: generator.choice(each, rows) for name, each in choices.items()}
        assert csv_text(table) == csv_text({name: each.tolist() for name, each in table.items()})


def test_correlations_have_four_decimals():
    values = np.append(np.random.default_rng(0).uniform(-1, 1, 5000), [1, -1, 0, -1e-9, np.nan])
    assert _four_decimals(values).tobytes().decode() == "".join(f" {x:7.4f}" for x in values)
