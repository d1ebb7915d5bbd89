"""Naming the inputs in which two runs differ, from what their summaries keep."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import PureWindowsPath

import numpy as np

from asapjax.engine.abilities import NamedInput
from asapjax.engine.nested import Table

Digests = Mapping[str, str]
"""By input: a few numbers as written, "#" and a checksum, or "YEAR:" and a checksum a year."""

WIDTH, MOST_NUMBERS, MOST_NAMES = 4, 4, 5
BESIDE_FIT = (
    *("format_version", "title", "data", "fit"),
    *("sensitivity", "ensemble", "projection", "advice", "discards"),
)


def digests(inputs: Mapping[str, NamedInput]) -> dict[str, str]:
    return {name: _digest(*each) for name, each in inputs.items()}


def _digest(values: np.ndarray, years: np.ndarray | None) -> str:
    numbers = np.asarray(values, "<f8") + 0.0
    if years is None and numbers.size <= MOST_NUMBERS:
        return " ".join(f"{each:.10g}" for each in numbers.ravel())
    if years is None or not len(years):
        return f"#{zlib.crc32(numbers.tobytes()):08x}"
    span = range(int(min(years)), int(max(years)) + 1)
    rows = (numbers[years == year].tobytes() for year in span)
    sums = (f"{zlib.crc32(each):08x}"[:WIDTH] if each else "-" * WIDTH for each in rows)
    return f"{span[0]}:{''.join(sums)}"


def _by_year(digest: str) -> dict[int, str]:
    first, colon, sums = digest.partition(":")
    cells = (sums[start : start + WIDTH] for start in range(0, len(sums), WIDTH))
    return {int(first) + i: each for i, each in enumerate(cells) if colon and "-" not in each}


def spans(years: Iterable[int]) -> str:
    """As in "1990-1993, 2001"."""
    ordered = np.array(sorted(years), int)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{x[0]}-{x[-1]}" if len(x) > 1 else str(x[0]) for x in runs if len(x))


def _is_value(digest: str) -> bool:
    return not {":", "#"} & {*digest}


def _how_changed(before: str | None, after: str | None) -> str:
    """What became of one input, as in "revised in 2015; 2016 added"; empty if nothing did."""
    if before == after:
        return ""
    if before is None or after is None:
        return "added" if before is None else "removed"
    if _is_value(before) and _is_value(after):
        return f"{before} to {after}"
    old, new = _by_year(before), _by_year(after)
    changes = {
        "revised in {}": [year for year in old if new.get(year, old[year]) != old[year]],
        "{} added": [year for year in new if year not in old],
        "{} removed": [year for year in old if year not in new],
    }
    return "; ".join(k.format(spans(v)) for k, v in changes.items() if v) or "changed"


def input_differences(before: Digests, after: Digests) -> list[str]:
    """A clause for each kind of change, which lists its inputs. The rarest kinds come first."""
    kinds: dict[str, list[str]] = {}
    for name in {**before, **after}:
        if change := _how_changed(before.get(name), after.get(name)):
            kinds.setdefault(change, []).append(name)
    ordered = sorted(kinds.items(), key=lambda item: len(item[1]))
    return [f"{', '.join(names)}: {change}" for change, names in ordered]


def side_by_side(runs: Sequence[Digests]) -> dict[str, list[str]]:
    """For the inputs that differ, a cell for each run. Inputs whose cells agree share a row."""
    rows: dict[tuple[str, ...], list[str]] = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        found = [run.get(name) for run in runs]
        if all(each is None or _is_value(each) for each in found):
            cells = [each or "none" for each in found]
        else:
            first = "none" if found[0] is None else spans(_by_year(found[0])) or "as given"
            cells = [first, *(_how_changed(found[0], each) or "the same" for each in found[1:])]
        if len({*found}) > 1:
            rows.setdefault(tuple(cells), []).append(name)
    return {", ".join(names): list(cells) for cells, names in rows.items()}


def flattened(settings: Table, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as text, by dotted key."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", str(value)


def setting_differences(
    before: Table, after: Table, keys: Collection[str] | None = None
) -> list[str]:
    """As in "natural_mortality.value: 0.2 to 0.3", for all top-level keys or for those given."""
    old, new = (
        dict(flattened({k: v for k, v in each.items() if keys is None or k in keys}))
        for each in (before, after)
    )
    return [
        f"{key}: {old.get(key, 'not set')} to {new.get(key, 'not set')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _file_differences(before: Digests, after: Digests) -> list[str]:
    """The names of the files whose contents only one of the two has."""
    lone = (
        path
        for ours, theirs in ((before, after), (after, before))
        for path, digest in ours.items()
        if digest not in theirs.values()
    )
    return list(dict.fromkeys(PureWindowsPath(path).name for path in lone))


def _differing_names(before: Table, after: Table) -> list[str]:
    """The settings and inputs that differ between two `provenance` entries, or else the files."""
    old, new = (
        dict(flattened({k: v for k, v in x.get("settings", {}).items() if k not in BESIDE_FIT}))
        for x in (before, after)
    )
    names = [key for key in old | new if old.get(key) != new.get(key)]
    if (ours := before.get("inputs")) and (theirs := after.get("inputs")):
        years = [{y for x in each.values() for y in _by_year(x)} for each in (ours, theirs)]
        names += [f"the data of {spans(lone)}"] if (lone := years[0] ^ years[1]) else []
        names += [name for name in ours | theirs if _is_revised(ours.get(name), theirs.get(name))]
    return names or _file_differences(before.get("input_files", {}), after.get("input_files", {}))


def other_inputs(before: Table, after: Table) -> str:
    """As in "other inputs (maturity; catch_scale)", from two `provenance` entries."""
    names = _differing_names(before, after)
    more = [f"{len(names) - MOST_NAMES} more"] if len(names) > MOST_NAMES else []
    return f"other inputs ({'; '.join([*names[:MOST_NAMES], *more])})" if names else "other inputs"


def _is_revised(before: str | None, after: str | None) -> bool:
    """Whether an input differs by more than the years that only one has."""
    old, new = _by_year(before or ""), _by_year(after or "")
    return any(old[x] != new[x] for x in old.keys() & new) if old and new else before != after
