"""The text layer: every reader gets its file's text from here, however the file was saved."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from asapjax.formats.errors import InputError, Problem

LARGEST_FILE = 1_000_000_000
"""Bytes. Readers of small formats pass a lower limit."""

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a compressed file",
    b"{\\rtf": "a rich-text document",
}
_CONTROL_CODES = frozenset(map(chr, [*range(9), *range(14, 26), *range(27, 32)]))
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_SAMPLE = 4096
_REPLACEMENTS = (
    ("\r\r\n", "\n"),  # Windows line endings converted a second time
    ("\r\n", "\n"),
    *((ending, "\n") for ending in "\r\u2028\u2029"),
    *((space, " ") for space in "\xa0\u2007\u202f"),
    *((invisible, "") for invisible in "\ufeff\u200b"),
)


def find_file(path: str | Path) -> Path:
    """The file at `path`, whatever the letter case of its name and folders."""
    wanted = Path(path)
    try:
        found = wanted if wanted.exists() else _match_ignoring_case(wanted)
        if found is None:
            raise InputError(Problem("there is no such file", wanted))
        if found.is_dir():
            raise InputError(Problem("this is a folder, and a file is needed", wanted))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise _unreadable(wanted, error) from None
    return found


def read_bytes(path: str | Path, largest: int = LARGEST_FILE) -> bytes:
    """The contents of the file that `find_file` finds, if it has at most `largest` bytes."""
    file = find_file(path)
    try:
        size = file.stat().st_size
        if size <= largest:
            with file.open("rb") as stream:
                content = stream.read(size + 1 if size else largest + 1)  # a pipe has no size
                size = len(content)
    except OSError as error:
        raise _unreadable(file, error) from None
    if size > largest:
        raise InputError(
            Problem(f"the file is larger than the limit of {largest / 1e6:g} MB", file)
        )
    return content


def read_text(path: str | Path, largest: int = LARGEST_FILE) -> str:
    """A text file's contents, with "\\n" line endings and ordinary spaces.

    UTF-8 and UTF-16, each with or without a byte-order mark, and Windows-1252 are told apart.
    Split the result with `split("\\n")` to keep the line numbers that an editor shows.
    """
    return decode_text(read_bytes(path, largest), path)


def decode_text(content: bytes, file: str | Path | None = None) -> str:
    """As `read_text`, for bytes already read; `file` is named in errors."""
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(Problem(f"this is {kind}; save it as plain text", file))
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        cause = f"the text starts as {error.encoding.upper()} but is damaged at byte {error.start}"
        raise InputError(Problem(cause, file)) from None
    for old, new in _REPLACEMENTS:
        text = text.replace(old, new)
    if text.rstrip().endswith(("\x1a", "\x00")):
        text = text.rstrip().rstrip("\x1a\x00")
    sample = text[:_SAMPLE]
    if sum(map(sample.count, _CONTROL_CODES)) > 1 + len(sample) / 50:
        raise InputError(Problem("this is not a text file: it holds binary data", file))
    if (place := text.find("\x00")) >= 0:
        cause = "this is not a text file, or is damaged: it holds a zero byte"
        raise InputError(Problem(cause, file, text.count("\n", 0, place) + 1))
    return text


def _decode(content: bytes) -> str:
    encoding = _wide_encoding(content)
    if encoding is not None:
        if len(content) % 2:  # tools that append Ctrl-Z write a single byte
            content = content.removesuffix(b"\x1a")
        return content.decode(encoding)
    text = content.removeprefix(codecs.BOM_UTF8).decode("utf-8", errors="surrogateescape")
    return text if text.isascii() else _STRAY_BYTES.sub(_as_windows_1252, text)


def _as_windows_1252(match: re.Match[str]) -> str:
    """Only the bytes that are not UTF-8, so that a file which mixes the two reads right."""
    return match[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or UTF-16 by the zero byte in each Latin character."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _match_ignoring_case(path: Path) -> Path | None:
    if path.exists():
        return path
    folder = None if path.parent == path else _match_ignoring_case(path.parent)
    if folder is None or not folder.is_dir():
        return None
    if (folder / path.name).exists():
        return folder / path.name
    name = path.name.casefold()
    matches = sorted(each for each in folder.iterdir() if each.name.casefold() == name)
    if len(matches) > 1:
        names = " and ".join(each.name for each in matches)
        raise InputError(Problem(f"there is no such file, and both {names} resemble it", path))
    return matches[0] if matches and matches[0].exists() else None


def _unreadable(path: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or str(error)
    return InputError(Problem(f"the file cannot be read ({reason.lower()})", path))
