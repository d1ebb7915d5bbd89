"""The title and the fleet and index names, which ASAP's interface keeps in comments."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import groupby

from asapjax.asap.inputs.record import one_line
from asapjax.formats.tokens import Tokens

_VERSION = re.compile(r"ASAP\s+VERSION\s+([0-9])", re.IGNORECASE)
_HEADINGS = {
    "fleet": re.compile(r"fleet names|number of fleets", re.IGNORECASE),
    "index": re.compile(r"(survey|index) names|number of (available )?(survey )?indices", re.I),
}


def stated_version(tokens: Tokens) -> int | None:
    """The version in the interface's opening comment."""
    found = (_VERSION.match(each.text) for each in tokens.comments if each.position == 0)
    return next((int(match[1]) for match in found if match), None)


def read_title(tokens: Tokens) -> str:
    """The opening comment after the version, unless it is the first field's heading."""
    opening = [each.text for each in tokens.comments if each.position == 0][:-1]
    if opening and _VERSION.match(opening[0]):
        del opening[0]
    return opening[0] if opening else ""


def read_names(tokens: Tokens, end: int, fleets: int, indices: int) -> dict[str, tuple[str, ...]]:
    """The record's `fleet_names` and `index_names`; empty where they cannot be told.

    Names are `#$name` comments, or bare lines after the test value in position `end`. They are
    sorted by the headings above them, or else taken as all the fleets and then all the indices.
    """
    marked = [
        (each.line, each.text[1:].strip())
        for each in tokens.comments
        if each.text[:1] == "$" and each.position
    ]
    found = marked or _bare_lines(tokens, end)
    headings = [
        (each.line, axis)
        for each in tokens.comments
        for axis, pattern in _HEADINGS.items()
        if pattern.match(each.text)
    ]
    listed: dict[str, list[str]] = {"fleet": [], "index": [], "": []}
    for line, name in found:
        listed[max((each for each in headings if each[0] < line), default=(0, ""))[1]].append(name)
    if len(found) == fleets + indices:
        in_order = [name for _, name in found]
        if len(listed["fleet"]) != fleets or len(listed["index"]) != indices:
            listed = {"fleet": in_order[:fleets], "index": in_order[fleets:]}
    return {
        f"{axis}_names": _distinct(listed[axis], axis) if len(listed[axis]) == count else ()
        for axis, count in (("fleet", fleets), ("index", indices))
    }


def _bare_lines(tokens: Tokens, end: int) -> list[tuple[int, str]]:
    after = zip(tokens.lines[end + 1 :].tolist(), tokens.words[end + 1 :], strict=True)
    lines = groupby(after, key=lambda pair: pair[0])
    return [(line, " ".join(word for _, word in words).strip('"$')) for line, words in lines]


def _distinct(names: Iterable[str], axis: str) -> tuple[str, ...]:
    """Names label results, so a blank or repeated one gets its number."""
    kept: list[str] = []
    for number, name in enumerate(names, start=1):
        name = one_line(name) or f"{axis.upper()}-{number}"
        while name in kept:
            name = f"{name}-{number}"
        kept.append(name)
    return tuple(kept)
