"""A private, size-bounded store of bytes on disk. Every failure is a miss, never an error."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import tempfile
from pathlib import Path

SIZE_LIMIT = 500_000_000
"""Bytes. The entries used longest ago are removed beyond it."""

SUFFIX = ".asapjax"


def cache_directory() -> Path:
    """`ASAPJAX_CACHE_DIR`, or else the platform's cache folder for this user."""
    chosen = os.environ.get("ASAPJAX_CACHE_DIR")
    if chosen:
        return Path(chosen).expanduser()
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "asapjax"
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return (Path(base) if base else Path.home() / ".cache") / "asapjax"


def read(key: str) -> bytes | None:
    """The entry under `key`, if it is whole and nobody else could have written it."""
    try:
        path = cache_directory() / (key + SUFFIX)
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(32), file.read()
    except (OSError, RuntimeError):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return content if checksum == _checksum(key, content) else None


def write(key: str, content: bytes) -> None:
    """Store `content`. Another process sees the old entry or the new one, never a part."""
    with contextlib.suppress(OSError, RuntimeError):
        directory = cache_directory()
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, partial = tempfile.mkstemp(dir=directory, prefix="partial-", suffix=SUFFIX)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(key, content) + content)
            Path(partial).replace(directory / (key + SUFFIX))
        finally:
            Path(partial).unlink(missing_ok=True)
        _trim(directory)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    """Entries hold machine code. Windows guards the user's folder by access lists instead."""
    if sys.platform == "win32":
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def _trim(directory: Path) -> None:
    entries = [(path, path.stat()) for path in directory.glob("*" + SUFFIX)]
    total = 0
    for path, status in sorted(entries, key=lambda entry: -entry[1].st_mtime):
        total += status.st_size
        if total > SIZE_LIMIT:
            path.unlink(missing_ok=True)
