import numpy as np
import pytest

from asapjax.engine.batch.journal import Journal, OtherBatchError, Record, encode


def written(path, records):
    journal = Journal(path, "one")
    for number, record in enumerate(records):
        journal.add(number, encode(record))
    journal.close(keep=True)
    return path.read_bytes()


def test_every_digit_survives_in_a_folder_that_is_new(tmp_path):
    array = np.append(np.random.default_rng(0).standard_cauchy(5), np.nan).reshape(2, 3)
    path = tmp_path / "new" / "journal"
    written(path, [Record("a\nb é", vector=array, objective=np.float64(0.1) * 3)])
    journal = Journal(path, "one")
    assert np.array_equal(journal[0].vector, array, equal_nan=True)
    assert (journal[0].objective, journal[0].message) == (0.1 * 3, "a\nb é")
    journal.close(keep=False)
    assert not path.exists()


def test_a_journal_cut_anywhere_keeps_its_whole_records_and_takes_more(tmp_path):
    path = tmp_path / "journal"
    content = written(path, [Record(objective=0), Record(objective=1)])
    for length in range(len(content)):
        path.write_bytes(content[:length])
        journal = Journal(path, "one")
        assert (0 in journal, 1 in journal) == (content[:length].count(b"\n") == 2, False)
        journal.add(2, encode(Record(objective=2)))
        journal.close(keep=True)
        journal = Journal(path, "one")
        assert all(journal[n].objective == n for n in range(3) if n in journal) and 2 in journal
        journal.close(keep=False)


def test_a_damaged_record_is_dropped(tmp_path):
    path = tmp_path / "journal"
    path.write_bytes(
        written(path, [Record(objective=111), Record(objective=2)]).replace(b":111", b":112")
    )
    journal = Journal(path, "one")
    assert 0 not in journal and 1 in journal
    journal.close(keep=False)


def test_another_batchs_journal_is_refused_and_left_alone(tmp_path):
    content = written(tmp_path / "journal", [Record(objective=0)])
    with pytest.raises(OtherBatchError):
        Journal(tmp_path / "journal", "two")
    assert (tmp_path / "journal").read_bytes() == content


def test_a_journal_serves_one_batch_at_a_time(tmp_path):
    first = Journal(tmp_path / "journal", "one")
    for identity in ("one", "two"):
        with pytest.raises(OSError, match="another command is running"):
            Journal(tmp_path / "journal", identity)
    first.add(0, encode(Record(objective=5)))
    first.close(keep=True)
    with Journal(tmp_path / "journal", "one") as second:
        assert second[0].objective == 5


def test_a_users_file_with_a_journals_name_is_left_alone(tmp_path):
    (tmp_path / "journal").write_bytes(b"Monday: ran the jitter")
    with pytest.raises(OSError, match="not a journal"):
        Journal(tmp_path / "journal", "one")
    assert (tmp_path / "journal").read_bytes() == b"Monday: ran the jitter"
