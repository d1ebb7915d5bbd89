"""The shipped ASAP files, ways to damage them, and random valid inputs."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from asapjax.asap.inputs.building import build_asap3
from asapjax.asap.inputs.reader import parse_asap
from asapjax.formats.errors import InputError
from asapjax.formats.text import read_text

FOLDER = Path(__file__).resolve().parents[3] / "data" / "sardine"
FILES = {1: FOLDER / "sardine.dat", 3: FOLDER / "sardine-asap3.dat"}


@cache
def text_of(version):
    return read_text(FILES[version])


@cache
def record_of(version):
    return parse_asap(text_of(version), FILES[version])


def without_comments(text):
    return "\n".join("" if line.startswith("#") else line for line in text.split("\n"))


def with_line(text, number, change):
    """The text with the words of one line passed through `change`."""
    lines = text.split("\n")
    lines[number - 1] = " ".join(change(lines[number - 1].split()))
    return "\n".join(lines)


def line_of(version, name, cell=()):
    return int(np.min(record_of(version).lines[name][cell]))


def with_word(version, name, word, column=0, text=None):
    """A shipped file with one word changed on the first line of a field."""

    def change(words):
        words[column] = word
        return words

    return with_line(text or text_of(version), line_of(version, name), change)


def problems_of(text):
    with pytest.raises(InputError) as raised:
        parse_asap(text, Path("stock.dat"))
    return raised.value.problems


def random_input(generator):
    """A valid ASAP 3 input of random size, whose numbers use every digit."""
    years, ages = generator.integers(2, 12, 2)
    fleets, indices, blocks, matrices = generator.integers(1, 4, 4)

    def positive(*shape):
        return np.exp(generator.normal(0, 8, shape))

    return build_asap3(
        years=range(1990, 1990 + years),
        ages=ages,
        fleets=[f"Flotte côtière #{number}" for number in range(fleets)],
        indices=indices,
        blocks=blocks,
        matrices=matrices,
        projections=generator.integers(0, 3),
        title=generator.choice(["", "Cod\nrun 2", "ASAP VERSION 4 trial", "$5 a fish"]),
        natural_mortality=generator.uniform(0.1, 1, (years, ages)),
        maturity=generator.uniform(size=ages),
        weights=positive(matrices, years, ages),
        catch_weight_matrix=generator.integers(1, matrices + 1, fleets),
        discard_weight_matrix=generator.integers(1, matrices + 1, fleets),
        selectivity_block=generator.integers(1, blocks + 1, (fleets, years)),
        selectivity_form=generator.integers(1, 4, blocks),
        catch_total=positive(fleets, years),
        catch_at_age=positive(fleets, years, ages),
        catch_cv=positive(fleets, years),
        release_proportion=generator.uniform(size=(fleets, years, ages)),
        index_value=positive(indices, years),
        index_at_age=positive(indices, years, ages),
        index_used=generator.integers(0, 2, indices),
    )
