import numpy as np
import pytest

from asapjax.formats.errors import InputError
from asapjax.formats.tokens import TokenStream, tokenize


def test_words_keep_their_lines_and_comments_their_place():
    tokens = tokenize("# title\n1\t2 # two\n\n3# 4\n")
    assert tokens.values.tolist() == [1, 2, 3]
    assert tokens.lines.tolist() == [2, 2, 4]
    assert [(each.text, each.position) for each in tokens.comments] == [
        ("title", 0),
        ("two", 2),
        ("4", 3),
    ]


def test_other_spellings_of_a_number():
    assert tokenize("3D-1 3d-01 .3 +0.3 3.E-1 0.3, 0.3;").values.tolist() == [0.3] * 7
    assert tokenize("\u22122").values.tolist() == [-2]


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("NA", "missing value"),
        ("#N/A", "missing value"),
        ("nan", "missing value"),
        ("inf", "not a finite"),
        ("1e999", "not a finite"),
        ("1_000", "not a number"),
        ("0.3x", "not a number"),
        ("0,3", "decimal comma"),
        ("1,234.5", "separate values"),
    ],
)
def test_unreadable_words_have_a_cause(word, cause):
    tokens = tokenize(f"0.5 {word} 2")
    assert np.isnan(tokens.values).tolist() == [False, True, False]
    assert cause in tokens.why_unreadable(1)


def test_decimal_commas_are_read_only_where_nothing_else_fits():
    assert tokenize("0,3 1,250 7").values.tolist() == [0.3, 1.25, 7]
    assert np.isnan(tokenize("1,250 7").values[0])


def test_a_stream_reads_in_order_and_gathers_problems():
    stream = TokenStream(tokenize("2\n1 2\n3 NA\n1.5"))
    assert stream.integers("rows") == 2
    assert stream.numbers("table", 2, 2)[0].tolist() == [1, 2]
    stream.integers("flag")
    with pytest.raises(InputError) as raised:
        stream.finish()
    assert [(each.line, each.field) for each in raised.value.problems] == [
        (3, "table"),
        (4, "flag"),
    ]
    with pytest.raises(InputError, match="ends after 0 of the 1000000000000 values"):
        stream.numbers("huge", 10**6, 10**6)
