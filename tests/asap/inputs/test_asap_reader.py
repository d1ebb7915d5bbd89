"""Files that must be read, and read right."""

import re
import subprocess
import sys

import numpy as np
import pytest

from asapjax.asap.inputs import Asap1Input, Asap3Input, read_asap
from asapjax.asap.inputs.reader import parse_asap
from asapjax.asap.inputs.record import entries
from asapjax.asap.inputs.writer import asap_text
from tests.asap.inputs.samples import (
    FILES,
    line_of,
    record_of,
    text_of,
    with_line,
    with_word,
    without_comments,
)


def same_values(record, other):
    return all(np.array_equal(getattr(record, n), getattr(other, n)) for n in entries(type(other)))


def on_values(change):
    def apply(text):
        return "\n".join(x if x.startswith("#") else change(x) for x in text.split("\n"))

    return apply


def rewrapped(width):
    def apply(text):
        words = without_comments(text).split()
        return "\n".join(" ".join(words[i : i + width]) for i in range(0, len(words), width))

    return apply


LAYOUTS = {
    "no comments": without_comments,
    "reworded comments": lambda text: re.sub(r"(?m)^#(?!\$).*", "# 12 notes", text),
    "a comment after each row": on_values(lambda line: f"{line} # 1999\n# 3 more\n"),
    "a comment touching a value": on_values(lambda line: f"{line.rstrip()}# 7"),
    "tabs": on_values(lambda line: line.replace(" ", "\t")),
    "Fortran exponents": on_values(
        lambda x: " ".join(f"{float(w):.16E}" for w in x.split()).replace("E", "D")
    ),
    "decimal commas": on_values(lambda line: line.replace(".", ",")),
    "rows wrapped": on_values(lambda line: re.sub(r"((?:\S+\s+){4})", r"\1\n", line)),
    **{f"{width} to a line": rewrapped(width) for width in (1, 6, 7, 10, 10**6)},
}


def test_sardine_values_land_in_their_fields():
    first, third = read_asap(FILES[1]), read_asap(FILES[3])
    assert isinstance(first, Asap1Input) and isinstance(third, Asap3Input)
    for record in (first, third):
        assert (record.first_year, record.last_year, record.n_ages) == (1982, 2005, 6)
        assert record.catch_total[:, 0].tolist() == [337.2, 149.5, 0]
        assert record.catch_at_age[0, 1, 2] == 1135.352
        assert record.catch_sample_size[:, 0].tolist() == [50, 0, 0]
        assert record.index_observed.sum(axis=1).tolist() == [15, 20]
        assert record.index_names == ("DEPM", "Aerial")
        assert record.warnings == ()
    assert [years.tolist() for years in first.change_years] == [[1991], [1982], [1982]]
    assert first.selectivity_start[:, 1].tolist() == [0.5] * 3
    assert third.fleet_names == ("California", "Ensenada", "Pacific Northwest")


@pytest.mark.parametrize("version", [1, 3])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_does_not_change_the_values(version, layout):
    record = parse_asap(LAYOUTS[layout](text_of(version)))
    assert same_values(record, record_of(version))
    assert len(record.warnings) == (layout == "decimal commas")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_keep_their_accents(tmp_path, encoding):
    text = text_of(3).replace("Ensenada", "Bahía Magdalena").replace("\n", "\r\n")
    (tmp_path / "STOCK.DAT").write_bytes((text + "\x1a").encode(encoding))
    record = read_asap(tmp_path / "stock.dat")
    assert record.fleet_names[1] == "Bahía Magdalena"
    assert same_values(record, record_of(3))


def test_bare_repeated_and_absent_names():
    assert parse_asap(text_of(3).replace("#$", "")) == record_of(3)
    assert parse_asap(text_of(3).replace("Aerial", "DEPM")).index_names == ("DEPM", "DEPM-2")
    record = parse_asap(text_of(3).replace("#$Ensenada", ""))
    assert (record.fleet_names[0], record.index_names[0]) == ("FLEET-1", "DEPM")


@pytest.mark.parametrize("version", [1, 3])
@pytest.mark.parametrize("replacement", ["", "-999"])
def test_a_wrong_or_absent_test_value_is_only_a_warning(version, replacement):
    record = parse_asap(text_of(version).replace("-23456", replacement))
    assert record == record_of(version)
    assert [each.field for each in record.warnings] == ["Test value"]


def test_spare_projection_rows_are_harmless_only_with_projections_off():
    text = with_line(text_of(3), line_of(3, "projection_year"), lambda words: [])
    record = parse_asap(with_word(3, "do_projections", "0", text=text))
    assert record.mcmc_seed == record_of(3).mcmc_seed
    assert [each.field for each in record.warnings] == ["Final projection year"]
    with pytest.raises(ValueError, match="Projection year"):
        parse_asap(with_word(3, "do_projections", "1", text=text))


def test_asap1_with_whole_number_mortality_is_still_asap1():
    text = with_line(text_of(1), line_of(1, "natural_mortality"), lambda words: ["1"] * 6)
    assert parse_asap(text).natural_mortality.tolist() == [1] * 6


def test_reading_imports_neither_jax_nor_pandas():
    code = (
        "import sys; from asapjax.asap.inputs import read_asap, building, writer; "
        "read_asap(sys.argv[1]); assert not {'jax', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, FILES[3]], check=True, cwd=FILES[3].parents[2])


@pytest.mark.shared
def test_every_reference_input_reads_and_survives_rewriting(reference):
    files = [*reference.glob("asap3/*/input.dat"), *reference.glob("sardine/*/*/input.dat")]
    assert len(files) >= 41
    for file in files:
        record = read_asap(file)
        assert parse_asap(asap_text(record)) == record
        assert same_values(parse_asap(without_comments(file.read_text("latin-1"))), record)
