"""Which file of a folder holds a table."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from asapjax.formats.errors import InputError, Problem
from asapjax.formats.tables.columns import plain_name
from asapjax.formats.text import find_file

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def misnamed_files(folder: Path, absent: Sequence[str], likeness: float) -> dict[Path, str]:
    """The files whose names are close to that of an absent table, each with what to do."""
    return {
        path: f"is not read; to use it, name it {name}{path.suffix}"
        for path in sorted(folder.iterdir())
        for name in get_close_matches(path.stem.lower(), absent, n=1, cutoff=likeness)
    }


def find_table(folder: str | Path, name: str) -> Path | None:
    """The folder's table called `name`, in any letter case and format, or None.

    Two of them are refused, since the one that was edited might be the one left unread.
    """
    folder, stem = Path(folder), Path(name).stem if name.lower().endswith(_SUFFIXES) else name
    found = sorted(
        path
        for path in (folder.iterdir() if folder.is_dir() else ())
        if path.suffix.lower() in _SUFFIXES and plain_name(path.stem) == plain_name(stem)
    )
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        raise InputError(Problem(f"holds both {names}; keep only the one to be read", folder))
    return found[0] if found else None


def locate_table(path: str | Path) -> Path:
    """`path`, or if that is absent the table of its name beside it."""
    path = Path(path)
    try:
        return find_file(path)
    except InputError:
        if path.is_dir() or (found := find_table(path.parent, path.name)) is None:
            raise
    return found
