"""Starts, phases and sizes that are not what a declaration seems to say."""

import pytest

import asapjax
from asapjax.engine.findings import with_code
from asapjax.formats.errors import InputError
from asapjax.runs.results import findings_of


def found(path, code):
    return with_code(findings_of(asapjax.check(path)), code)


def test_starts_and_phases_are_set_by_methods(written, model_of):
    path = written(
        parameters="""!! a.set_initial_value(0.25);
  init_bounded_number a(0,1,-1)
  init_bounded_number_vector b(1,2,0,9,1)
  init_number c
  !! b.set_initial_value(7); c.set_initial_value(5);""",
        more="PRELIMINARY_CALCS_SECTION\n  a.set_phase_start(2); b(2).set_phase_start(-1);",
    )
    model = model_of(path)
    assert model.parameters.start.tolist() == [0, 0.25, 7, 7, 0]
    assert model.parameters.active(1).tolist() == [True, False, True, False, True]
    assert model.parameters.active(2).tolist() == [True, True, True, False, True]
    assert model.session.machine.last_phase == 2
    assert [each.subject for each in found(path, "start_value_unused")] == ["c"]
    assert not found(path, "unsupported_code")


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("x.set_phase_start(2);", "only between the declaration and the fit"),
        ("dvector a(0,1); f = sum(a & a);", "start at 1"),
        ('dmatrix m(1,2,1,2); m.fill("{1,2}");', "1 rows in braces are given for 2"),
    ],
)
def test_what_cannot_be_followed_is_refused(written, code, words):
    with pytest.raises(InputError, match=f"line 8.*{words}"):
        asapjax.check(written(code))


@pytest.mark.parametrize(
    ("start", "then", "count"), [(1, "", 1), (-3, "", 1), (0.2, "", 0), (1, "a = 0.9;", 0)]
)
def test_a_start_that_becomes_the_midpoint_gets_a_note(written, start, then, count):
    more = f"INITIALIZATION_SECTION\n  a {start}\nPRELIMINARY_CALCS_SECTION\n  {then}"
    path = written(parameters="init_bounded_number a(0,1)", more=more)
    notes = found(path, "start_beyond_bounds")
    assert len(notes) == count
    for each in notes:
        assert each.severity == "note"
        assert "line 10, a" in each.message and "middle, 0.5" in each.message


@pytest.mark.parametrize(
    ("before", "line"),
    [
        ("init_vector y(1,n)", 2),
        ("int m\n  !! m = n + 1;\n  vector y(1,m)", 3),
        ("!! cout << n << endl;", None),
        ("!! n = 2;\n  vector y(1,n)", None),
    ],
)
def test_a_size_used_before_it_is_read_gets_a_caution(written, before, line):
    path = written(data=f"{before}\n  init_int n\n  vector z(1,n)", numbers="3")
    cautions = found(path, "used_before_read")
    assert [each.severity for each in cautions] == (["caution"] if line else [])
    assert all(f"line {line}, n" in each.message for each in cautions)


@pytest.mark.parametrize(
    ("spare", "severities"),
    [("# 4", []), ("0 0.00\n# c\n-0e+00", ["note"]), ("0 0.01", ["caution"]), ("NA", ["caution"])],
)
def test_spare_values_in_a_pin_file(written, spare, severities):
    path = written()
    path.with_suffix(".pin").write_text(f"0.5\n{spare}\n", encoding="utf-8")
    assert [each.severity for each in found(path, "start_value_unused")] == severities
