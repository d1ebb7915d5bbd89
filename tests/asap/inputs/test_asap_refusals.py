"""Files that must be refused, with the place and the cause."""

import tracemalloc

import numpy as np
import pytest

from asapjax.asap.inputs.reader import parse_asap
from asapjax.asap.inputs.writer import asap_text
from asapjax.formats.errors import InputError
from asapjax.formats.text import decode_text
from tests.asap.inputs.samples import (
    line_of,
    problems_of,
    record_of,
    text_of,
    with_line,
    with_word,
    without_comments,
)

SHARED = [
    ("natural_mortality", "-0.4", "negative"),
    ("weights", "-1", "negative"),
    ("maturity", "NA", "missing value"),
    ("maturity", "0,3", "decimal comma"),
    ("maturity", "1e200", "too large"),
    ("fleet_last_age", "6.5", "not a whole number"),
    ("fleet_last_age", "7", "age 7 does not exist"),
    ("release_proportion", "1.5", "not from 0 to 1"),
    ("catch_at_age", "-999", "negative"),
    ("index_fleet", "4", "fleet 4 does not exist"),
    ("index_lambda", "-1", "negative"),
    ("steepness", "0", "not above 0"),
    ("recruitment_phase", "2.5", "not a whole number"),
]
ASAP1 = [
    ("recruitment_cv", "0", "no variance"),
    ("selectivity_start", "0", "not above 0"),
    ("ssb_ratio_year", "1950", "year 1950 does not exist"),
]
ASAP3 = [
    ("catch_weight_matrix", "9", "matrix 9 does not exist"),
    ("index_weight_matrix", "0", "matrix 0 does not exist"),
    ("selectivity_block", "40", "block 40 does not exist"),
    ("selectivity_form", "4", "option 4 does not exist"),
    ("index_used", "2", "neither 0 nor 1"),
    ("catchability", "0", "not above 0"),
    ("recruitment_cv", "1e-300", "too small"),
]


@pytest.mark.parametrize(
    ("version", "name", "word", "cause"),
    [(1, *case) for case in SHARED + ASAP1] + [(3, *case) for case in SHARED + ASAP3],
)
def test_a_bad_value_is_named_with_its_line(version, name, word, cause):
    (problem,) = problems_of(with_word(version, name, word))
    assert (str(problem.file), problem.line) == ("stock.dat", line_of(version, name))
    assert cause in problem.cause


@pytest.mark.parametrize(
    ("name", "word", "cause", "code"),
    [
        ("index_month", "0.3", "month 0.3", "used_as_written"),
        ("recruitment_cv", "0", "taken as 100", "cv_filled"),
        ("steepness", "1.2", "beyond the bounds", "start_beyond_bounds"),
        ("index_units", "0", "taken as 2", "option_unknown"),
        ("maximum_f", "0", "penalises every F", "used_as_written"),
        ("catch_at_age", "-40", "is fitted as data", "used_as_written"),
    ],
)
def test_odd_values_are_kept_with_a_warning(name, word, cause, code):
    record = parse_asap(with_word(3, name, word))
    assert np.ravel(getattr(record, name))[0] == float(word)
    (warning,) = record.warnings
    assert warning.line == line_of(3, name) and cause in warning.cause
    (finding,) = record.findings
    assert (finding.code, finding.message) == (code, str(warning))
    assert (finding.severity == "note") == (code == "start_beyond_bounds")


def test_an_unused_index_may_hold_any_number():
    text = with_word(3, "index_used", "0")
    for name in ("index_first_age", "index_selectivity_form", "index_lambda", "catchability"):
        text = with_word(3, name, "-9.5", text=text)
    record = parse_asap(text)
    assert record.warnings == () and record.index_first_age.dtype.kind == "i"


def test_all_problems_come_at_once_in_file_order():
    text = with_word(3, "selectivity_block", "40")
    text = with_word(3, "natural_mortality", "NA", column=2, text=text)
    problems = problems_of(with_word(3, "steepness", "-1", text=text))
    assert [each.field for each in problems] == [
        "Natural mortality (year 1982, age 3)",
        "Selectivity block assignment (fleet 1, year 1982)",
        "Initial steepness",
    ]


@pytest.mark.parametrize("version", [1, 3])
@pytest.mark.parametrize("strip", [str, without_comments])
@pytest.mark.parametrize("change", [lambda words: words[1:], lambda words: [*words, "0"]])
@pytest.mark.parametrize("name", ["maturity", "catch_at_age", "index_year", "catch_sample_size"])
def test_a_value_missing_or_added_in_a_row_points_to_that_row(version, strip, change, name):
    line = line_of(version, name) + 5
    assert problems_of(with_line(strip(text_of(version)), line, change))[0].line == line


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("maturity", "Maturity"),
        ("catch_at_age", "Catch at age (fleet 1)"),
        ("recruitment_cv", "Recruitment CV"),
    ],
)
def test_a_missing_row_points_to_its_field(name, field):
    text = asap_text(record_of(3))
    line = int(parse_asap(text).lines[name].min())
    change = (lambda words: words[1:]) if name == "recruitment_cv" else (lambda words: [])
    assert problems_of(with_line(text, line, change))[0].field == field


@pytest.mark.parametrize("later", ["maturity", "steepness_cv"])
def test_a_missing_value_is_found_though_an_added_one_hides_it(later):
    line = line_of(3, "natural_mortality") + 2
    text = with_line(text_of(3), line, lambda words: words[1:])
    text = with_line(text, line_of(3, later), lambda words: [*words, "1"])
    assert problems_of(text)[0].line == line


@pytest.mark.parametrize("version", [1, 3])
def test_a_file_cut_anywhere_is_refused_as_cut_short(version):
    text = text_of(version)
    end = text.rindex("\n", 0, text.rindex("#", 0, text.index("-23456")) - 30)
    for length in np.linspace(400, end, 25).astype(int):
        problems = problems_of(text[: text.rindex(" ", 0, length)])
        assert "cut short" in problems[-1].cause and len(problems) == 1


def test_other_versions_are_named():
    longer = with_line(text_of(3), line_of(3, "maturity"), lambda words: words * 3)
    assert "ASAP 4 file" in problems_of("# ASAP VERSION 4.0\n" + longer)[0].cause
    record = record_of(3)
    biology = [24, 1982, 6, 3, record.sizes["block"], 2, *record.natural_mortality.flat, 0, 0]
    weights = np.tile(record.weights[0], (3, 1))
    rest = [record.maturity, weights, record.selectivity_block, record.selectivity_form, [1] * 900]
    values = np.concatenate([biology, *map(np.ravel, rest), [-23456]])
    assert "ASAP 2 file" in problems_of(" ".join(map(str, values)))[0].cause


@pytest.mark.parametrize(
    ("opening", "cause"),
    [
        ("501 1982 6 1 1 1", "501 years is past the limit of 500"),
        ("24 1982 2000000000 1 1 1", "limit of 200"),
        ("24 1982 6 101 1 1", "101 fleets"),
        ("24 1982 6 1 1 201", "201 indices"),
        ("900 1982 6 0.4 0.4 0.4", "900 years"),
        ("500 1982 200 100 1000 200", "cut short"),
        ("-3 1982 6 1 1 1", "at least 2"),
    ],
)
def test_sizes_are_refused_before_allocating(opening, cause):
    tracemalloc.start()
    problems = problems_of(opening + " 0.2" * 50)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cause in problems[0].cause and peak < 1e6


@pytest.mark.parametrize("text", ["", "# only a comment", "year,catch\n1990,5", "24", "24 1982 6"])
def test_what_is_no_asap_file_is_refused(text):
    assert problems_of(text)


def mutated(text, generator):
    words = ["0", "-1", "1", "2", "1.5", "99", "1e9", "-1e300", "NA", "#", "1,5", "-23456", "é"]
    for _ in range(generator.integers(1, 4)):
        lines = text.split("\n")
        place = generator.integers(len(lines))
        kind = generator.integers(8)
        row = lines[place].split() or [""]
        if kind < 4:
            row[generator.integers(len(row))] = generator.choice(words)
        elif kind == 4:
            row.insert(generator.integers(len(row)), generator.choice(words))
        lines[place : place + 1] = [" ".join(row)] * (1, 1, 1, 1, 1, 0, 2, 1)[kind]
        text = "\n".join(lines)
        if kind == 7:
            text = text[: generator.integers(len(text) + 1)]
    content = bytearray(text.encode())
    if content and generator.random() < 0.1:
        content[generator.integers(len(content))] = generator.integers(256)
    return bytes(content)


@pytest.mark.parametrize("version", [1, 3])
def test_fuzzing_ends_in_a_record_or_a_refusal(version):
    generator = np.random.default_rng(version)
    outcomes = []
    for number in range(200):
        text = text_of(version) if number % 2 else without_comments(text_of(version))
        try:
            record = parse_asap(decode_text(mutated(text, generator)))
        except InputError as error:
            assert all(each.cause and (each.line or not each.field) for each in error.problems)
            outcomes.append(False)
        else:
            assert parse_asap(asap_text(record)) == record
            outcomes.append(True)
    assert 10 < sum(outcomes) < 190
