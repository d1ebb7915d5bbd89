"""Tables as people save them read alike, and doubtful ones are refused with their place."""

import csv
import io
import subprocess
import sys
from datetime import date, datetime

import numpy as np
import openpyxl
import pytest

from asapjax.formats.errors import InputError
from asapjax.formats.tables import Column, find_table, read_table

COLUMNS = [Column("year", "integer"), Column("catch", minimum=0), Column("cv", blanks=True)]
PLAIN = "year,catch,cv\n2001,1234.5,0.25\n2002,1000000,\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, columns=COLUMNS, encoding="utf-8", **options):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(encoding))
        return read_table(path, columns, **options)

    return from_text


@pytest.fixture
def refusal(read):
    def problems(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        assert {problem.file.name for problem in caught.value.problems} == {"table.csv"}
        return [(each.line, each.field, each.cause) for each in caught.value.problems]

    return problems


def assert_plain(table):
    assert table["year"].dtype == np.int64
    np.testing.assert_equal(
        table.columns, {"year": [2001, 2002], "catch": [1234.5, 1e6], "cv": [0.25, np.nan]}
    )


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", "\t").replace("\n", "\r\n"),
        "sep=;\nYEAR;Catch;CV\n2001;1.234,5;0,25\n2002;1.000.000;NA\n",
        'year,catch,cv\n2001,"1,234.5",.25\n2002,"1,000,000",-',
        'year,catch,cv\n2001,"1234,5","0,25"\n2002,1e6\n',
        "year;catch;cv\n2001;1\N{NO-BREAK SPACE}234,5;0,25\n2002;1'000'000;\n",
        'Catch, by year; "draft\n\nyear,catch,cv\n2001,1234.5,0.25\n2002,1000000,\n',
        ',,\n "" , Cv ,catch,year\n1, 0.25 ,"1234.5" ,2001\n,,,\n# checked\n2,,1000000,2002.0\n',
        "year,catch,cv\n2001,1234.5,0.25,\n2002,1000000,,\n",
        PLAIN + "\nSource: the annual report\n",
    ],
)
def test_spellings_read_alike(read, text):
    assert_plain(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert_plain(read("Pêche\n" + PLAIN, encoding=encoding))


def test_random_tables_survive_any_dialect(read):
    random = np.random.default_rng(1)
    for _ in range(40):
        values = np.round(10 ** random.uniform(-1, 7, 6), 3)
        values[0] = 0.125  # shows the decimal mark
        mark, gap = random.choice([".,", ",.", ", ", ".'"])
        text = io.StringIO()
        writer = csv.writer(text, delimiter=random.choice(list(",;\t")))
        cells = [f"{value:,.3f}".translate({44: gap, 46: mark}) for value in values]
        writer.writerows([["year", "catch", "cv"], *zip(range(6), cells, cells, strict=True)])
        np.testing.assert_array_equal(read(text.getvalue())["catch"], values)


def test_lines_count_titles_gaps_and_wrapped_cells(read):
    table = read('Title\nyear,catch,cv,note\n\n2001,1,,"two\nlines"\n2002,2,,\n')
    assert table.lines.tolist() == [4, 6]
    assert str(table.problem(1, "cv", "is odd")).endswith("table.csv, line 6, column cv: is odd")


def test_patterns_aliases_and_optional_columns(read):
    columns = [Column("p_*"), Column("year", "integer", aliases=("yr",))]
    table = read("Yr,P 74,p_64.5\n2001,1,2\n", [*columns, Column("cv", required=False)])
    assert list(table.columns) == ["year", "p_74", "p_64.5"]


def test_every_problem_is_reported_at_once(refusal):
    text = "year,catch\n2001,conf\n2001,-3\n2003.5,\n2004,inf\n"
    assert refusal(text, key=["year"]) == [
        (1, "column cv", "is missing; the header has: year, catch"),
        (2, "column catch", "'conf' marks a confidential value, but the value is needed"),
        (3, "column catch", "must be at least 0, not -3"),
        (3, "column year", "duplicate: year 2001 is also on line 2"),
        (4, "column year", "'2003.5' is not a whole number"),
        (4, "column catch", "has no value"),
        (5, "column catch", "'inf' is not a number"),
    ]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("year;catch;cv\n2001;1.234;\n", 2, "could be 1.234 or 1234"),
        ('year,catch,cv\n2001,"1,234",\n', 2, "could be 1.234 or 1234"),
        ('year,catch,cv\n2001,"343,95",0.2\n2002,3,0.3\n', 2, "elsewhere has a decimal point"),
        ("year,catch,cv\n2001,5,\n2002,1,234,\n", 3, "more cells than the header"),
        ('year,catch,cv,note\n2001,5,,"open\n2002,6,,\n', 2, "quotation mark"),
        ("year,catch,cv,CV\n2001,5,1,2\n", 1, "more than once"),
        ("year,catch,cv\n2001,5,*\n", 2, "confidential"),
        (PLAIN + "2003 5 0.1\n", 4, "not a number"),
        ("year,catch,cv\n", 1, "no rows"),
        ("\n", None, "is empty"),
    ],
)
def test_doubtful_tables_are_refused(refusal, text, line, words):
    found = refusal(text)[0]
    assert found[0] == line
    assert words in found[2]


def test_counts_show_the_decimal_mark(read):
    columns = [Column("crab", "integer"), Column("lb")]
    assert read("crab;lb\n1.025;3.000\n", columns)["lb"].tolist() == [3000]
    assert read('crab,lb\n"1,000","3,210"\n', columns)["crab"].tolist() == [1000]


def test_a_long_list_of_problems_is_cut_short(refusal):
    problems = refusal("year,catch,cv\n" + "2001,x1,\n" * 700)
    assert len(problems) == 11
    assert "690 more" in problems[-1][2]


@pytest.mark.parametrize(
    "cells",
    [
        ["2012-07-03", "2012/7/25 14:30:00"],
        ["7/3/2012", "7/25/12 2:30 PM"],
        ["03/07/2012", "25/07/2012"],
        ["03.07.2012", "20120725"],
        ["3-Jul-12", "Wednesday, July 25th, 2012"],
        ["41093", "2012-07-25T00:00:00Z"],
    ],
)
def test_dates(read, cells):
    table = read(
        "landed;n\n" + "".join(f"{cell};1\n" for cell in cells), [Column("landed", "date")]
    )
    assert table["landed"].tolist() == [date(2012, 7, 3), date(2012, 7, 25)]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("01/02/2024", "could be 2024-02-01 or 2024-01-02"),
        ("7/25/2012\n7/26/2012\n25/7/2012", "elsewhere has the month first"),
        ("2023-02-29", "not a date"),
    ],
)
def test_doubtful_dates_are_refused(refusal, cells, words):
    assert words in refusal(f"landed\n{cells}\n", [Column("landed", "date")])[0][2]


def test_workbook(tmp_path):
    rows = [["Catch"], [], ["Year", "Catch", "CV", "Day"], [2001, "1234,5", 0.25], [], [2002, 1e6]]
    rows[3].append(datetime(2001, 7, 3, 12))
    workbook(tmp_path / "Catch.XLSX", notes=[["about the year"]], data=rows)
    table = read_table(tmp_path / "catch.csv", COLUMNS)
    assert_plain(table)
    assert table.lines.tolist() == [4, 6]
    days = read_table(table.file, [Column("day", "date", blanks=True)])
    assert days["day"].tolist() == [date(2001, 7, 3), None]


def test_doubtful_workbooks_are_refused(tmp_path):
    rows = [["year", "catch", "cv"], [2001, 5, "=1/4"]]
    with pytest.raises(InputError, match="line 2, column cv: '=1/4' is not a number"):
        read_table(workbook(tmp_path / "a.xlsx", data=rows), COLUMNS)
    with pytest.raises(InputError, match="'old' and 'new' could each be"):
        read_table(workbook(tmp_path / "b.xlsx", old=rows, new=rows), COLUMNS)
    (tmp_path / "c.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="not a readable"):
        read_table(tmp_path / "c.xlsx", COLUMNS)


def test_a_folder_with_two_forms_of_a_table_is_refused(tmp_path):
    assert find_table(tmp_path, "catch.csv") is None
    (tmp_path / "CATCH.CSV").touch()
    assert find_table(tmp_path, "catch.csv").name == "CATCH.CSV"
    (tmp_path / "catch.xlsx").touch()
    with pytest.raises(InputError, match="holds both"):
        find_table(tmp_path, "catch.csv")


def test_reading_csv_imports_nothing_heavy(root):
    code = (
        "import sys; from asapjax.formats.tables import *;"
        "read_table('data/discards/observer.csv', [Column('year')]);"
        "print({'pandas', 'jax', 'openpyxl'} & set(sys.modules))"
    )
    found = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, check=True)
    assert found.stdout.strip() == b"set()"
