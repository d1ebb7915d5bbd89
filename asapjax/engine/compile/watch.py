"""Whether the package in memory is still the package on disk.

Each module is noted as it is imported: its file, its names, its classes' attributes, its
functions' code and defaults, and what its containers and arrays hold. A container that starts
empty is taken for a working store, and is not watched. This file imports nothing heavy.
"""

from __future__ import annotations

import builtins
import contextlib
import hashlib
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial
from importlib.machinery import FileFinder, SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

PACKAGE = Path(__file__).parents[2]

UNWATCHED = (
    *("asapjax.cli", "asapjax.report", "asapjax.__main__", "asapjax.engine.cores"),
    *(f"asapjax.engine.batch.{name}" for name in ("cluster", "journal", "processes", "work")),
    *(
        f"asapjax.engine.compile.{name}"
        for name in ("cache", "compiler", "early", "guesses", "libraries")
    ),
)
"""Modules that decide where and when things run or how they look, but no number."""

_SIMPLE = frozenset({str, int, float, bool, bytes, type(None), ModuleType})
_behaviour = attrgetter("__code__", "__defaults__", "__kwdefaults__")


class _Snapshot:
    """One module as it was when its import ended."""

    def __init__(self, module: ModuleType, stamp: tuple[int, ...]) -> None:
        self.module, self.stamp = module, stamp
        self._live: list[Any] = []
        self._kept: list[Any] = []
        self._functions: list[FunctionType] = []
        self._arrays: list[memoryview] = []
        self._seen: set[int] = set()
        self._note_names(vars(module))
        self._behaviours = list(map(_behaviour, self._functions))
        self._contents = list(map(bytes, self._arrays))

    def holds(self) -> bool:
        try:
            return (
                (self._live == self._kept or all(map(_is_kept, self._live, self._kept)))
                and list(map(_behaviour, self._functions)) == self._behaviours
                and list(map(bytes, self._arrays)) == self._contents
            )
        except Exception:  # comparing with a replacement, such as an array, can fail in any way
            return False

    def _note_names(self, names: Mapping[str, Any]) -> None:
        self._live.append(names)
        self._kept.append(_Names(names))
        for name, value in list(names.items()):
            if type(value) is FunctionType or not name.startswith("__"):
                self._note(value)

    def _note(self, value: Any) -> None:
        kind = type(value)
        if kind in _SIMPLE or id(value) in self._seen:
            return
        self._seen.add(id(value))
        if kind is FunctionType:
            if value.__module__ == self.module.__name__:
                self._functions.append(value)
                self._note(vars(value).get("__wrapped__"))
                self._note(value.__kwdefaults__)
        elif isinstance(value, type):
            if value.__module__ == self.module.__name__:
                self._note_names(vars(value))
        elif isinstance(value, dict | list | set | tuple):
            if value and not isinstance(value, tuple):
                self._live.append(value)
                self._kept.append(value.copy())
            for each in value.values() if isinstance(value, dict) else value:
                self._note(each)
        elif kind.__name__ == "ndarray":
            with contextlib.suppress(ValueError):
                self._arrays.append(memoryview(value))
        elif kind is property:
            self._note(value.fget)
        elif kind in (cached_property, partial):
            self._note(value.func)
        elif kind.__module__.startswith("asapjax.") and hasattr(value, "__dict__"):
            self._note_names(vars(value))
        elif kind is classmethod or callable(value):
            self._note(getattr(value, "__wrapped__", None))


class _Names(dict[str, Any]):
    """A copy of the attributes of a module, class or instance, to which Python itself adds some."""


def _is_kept(live: Any, kept: Any) -> bool:
    if live == kept or not isinstance(kept, _Names):
        return live == kept
    for name, value in list(live.items()):
        if name.startswith("__") and not callable(value):
            kept[name] = value
        elif name not in kept and isinstance(live, dict) and not hasattr(builtins, name):
            kept[name] = value  # a submodule or a cached property; in a class it would override
    return live == kept


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        global _is_tainted
        is_outermost = not getattr(_importing, "is_under_way", False)
        if module.__name__ in _snapshots or (is_outermost and is_patched()):
            _is_tainted = True  # it may copy a patched value, and keep it after the patch has gone
        stamp = _stamp(self.path)
        with contextlib.suppress(OSError, AttributeError):
            compiled = Path(module.__spec__.cached or "") if module.__spec__ else Path()
            if compiled.stat().st_mtime_ns < stamp[0]:  # Python compares only whole seconds
                compiled.unlink()
        for folder in getattr(module, "__path__", ()):
            watch_folder(folder)
        _importing.is_under_way = True
        try:
            super().exec_module(module)
        finally:
            _importing.is_under_way = not is_outermost
        if not module.__name__.startswith(UNWATCHED):
            _snapshots[module.__name__] = _Snapshot(module, stamp)


_snapshots: dict[str, _Snapshot] = {}
_importing = threading.local()
_is_tainted = False
_EARLIER = {"asapjax.version", "asapjax.engine", "asapjax.engine.compile", __name__}


def watch_folder(folder: str) -> None:
    """Note each module that is imported from a folder of the package. No other is affected."""
    if Path(folder, "__init__.py").is_file():
        sys.path_importer_cache[folder] = FileFinder(folder, (_Loader, [".py"]))


def watch_package() -> None:
    for name in ("asapjax", "asapjax.engine", "asapjax.engine.compile"):
        watch_folder(sys.modules[name].__path__[0])


def is_patched() -> bool:
    """Whether anything in the package has another value than it had when it was imported."""
    return not all(each.holds() for each in list(_snapshots.values()))


def is_edited() -> bool:
    """Whether a module came from another state of its file than `source_hash` describes."""
    stamps = _source()[1]
    noted = list(_snapshots.values())
    return any(each.stamp != stamps.get(each.module.__file__ or "") for each in noted)


def is_as_on_disk() -> bool:
    """Whether every module was seen to load, once, unedited, and with no patch in force."""
    for name, module in list(sys.modules.items()):
        if name.startswith("asapjax.") and not name.startswith(UNWATCHED) and name not in _EARLIER:
            is_seen = isinstance(getattr(module, "__loader__", None), _Loader)
            if not is_seen or (name in _snapshots and _snapshots[name].module is not module):
                return False
    return not _is_tainted and not is_edited()


def source_hash() -> str:
    return _source()[0]


@cache
def _source() -> tuple[str, dict[str, tuple[int, ...]]]:
    return hash_of_source(PACKAGE)


def hash_of_source(package: Path) -> tuple[str, dict[str, tuple[int, ...]]]:
    """A hash that a wheel shares with its checkout on any system, and each file's stamp."""
    hasher, stamps = hashlib.sha256(), {}
    for name, path in _modules(str(package)):
        with contextlib.suppress(OSError), open(path, "rb", buffering=0) as file:  # noqa: PTH123
            hasher.update(f"\0{name}\0".encode() + file.read().replace(b"\r\n", b"\n"))
            stamps[path] = _stamp(path)
    return hasher.hexdigest(), stamps


def _modules(folder: str, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each importable file's name and path. Bundled examples and editors' copies are not."""
    for entry in sorted(os.scandir(folder), key=attrgetter("name")):
        if entry.name.endswith(".py") and entry.name[:-3].isidentifier():
            yield prefix + entry.name, entry.path
        elif entry.is_dir() and Path(entry.path, "__init__.py").is_file():
            yield from _modules(entry.path, f"{prefix}{entry.name}/")


def _stamp(path: str) -> tuple[int, ...]:
    status = os.stat(path)  # noqa: PTH116
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size
