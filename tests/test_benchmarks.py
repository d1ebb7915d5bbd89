from benchmarks import accuracy


def test_the_accuracy_table_opens_and_passes_the_bundled_cases():
    cases, missed = accuracy.find_cases([accuracy.SHIPPED]), []
    without_input = [case for case in cases if not (case / "input.dat").is_file()]
    rows = list(accuracy.case_rows(without_input, "cpu", missed))
    assert [row[:2] for row in rows] == [["base", 117], ["sardine", 136]]
    assert not missed
