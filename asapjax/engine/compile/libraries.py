"""Whether the libraries that programs are traced with are as they were installed.

They may have been patched before this package was imported, so no earlier state can vouch for
them. Instead, each function is asked where its code comes from.
"""

from __future__ import annotations

import contextlib
import sys
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

import jax

LISTED = (
    *("jax", "jax.numpy", "jax.numpy.linalg", "jax.lax", "jax.lax.linalg", "jax.nn"),
    *("jax.random", "jax.tree", "math"),
)
"""Always imported, so what their names stand for can be part of a key."""

PUBLIC = (
    *LISTED,
    *("jax.scipy.special", "jax.scipy.linalg", "jax.scipy.stats", "numpy", "optax", "blackjax"),
)
TRACED = ("jax", "optax", "blackjax")

_JITTED = type(jax.jit(abs))
_WRAPPERS = (_JITTED, jax.custom_jvp, jax.custom_vjp)
_known: dict[str, tuple[dict[str, Any], str | None]] = {}


def listing() -> str | None:
    """What the public names stand for; None if one of them is a user's own code."""
    found = {name: _listing(sys.modules[name]) for name in PUBLIC if name in sys.modules}
    return None if None in found.values() else repr([found.get(name) for name in LISTED])


def are_patched_within() -> bool:
    """Whether any module of theirs, or class in one, holds a user's function. This is slower."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in TRACED:
            values = list(getattr(module, "__dict__", {}).values())
            for value in values[:]:
                if issubclass(type(value), type) and value.__module__ == name:
                    values += vars(value).values()
            if not all(_is_installed(_origin(each)[0]) for each in values if callable(each)):
                return True
    return False


@cache
def releases() -> list[bytes]:
    """The files that hold the versions of those that are too slow to import for the asking."""
    found = []
    for library, file in (("optax", "__init__.py"), ("blackjax", "_version.py")):
        with contextlib.suppress(OSError, ValueError):
            spec = find_spec(library)
            found.append(Path((spec and spec.origin) or "").with_name(file).read_bytes())
    return found


def _listing(module: ModuleType) -> str | None:
    names = vars(module)
    with contextlib.suppress(Exception):  # comparing with a replacement can fail in any way
        if names == _known[module.__name__][0]:
            return _known[module.__name__][1]
    kept = dict(names)
    origins = {
        name: _origin(value)
        for name, value in kept.items()
        if not name.startswith("_") and not isinstance(value, ModuleType)
    }
    is_genuine = all(_is_installed(home) for home, _ in origins.values())
    _known[module.__name__] = kept, repr(origins) if is_genuine else None
    return _known[module.__name__][1]


def _origin(value: Any) -> tuple[str, str]:
    """The module that holds a value's code, whatever `functools.wraps` says, and its name."""
    kind = type(value)
    if kind is FunctionType:
        return value.__globals__.get("__name__", ""), value.__qualname__
    if kind in _WRAPPERS and hasattr(value, "__wrapped__"):
        return _origin(value.__wrapped__)
    if kind is MethodType:
        return _origin(value.__func__)
    if kind is partial:
        home, name = _origin(value.func)
        return home, f"{name} {[*map(_origin, (*value.args, *value.keywords.values()))]}"
    if issubclass(kind, type):
        return str(value.__module__), value.__qualname__
    if kind in (float, int, bool):
        return "builtins", repr(value)
    is_named = kind.__name__ in ("ufunc", "builtin_function_or_method")
    return str(kind.__module__), value.__name__ if is_named else kind.__qualname__


@cache
def _is_installed(module: str) -> bool:
    """Whether a module belongs to Python or to an installed library, and so is no user's."""
    library = module.partition(".")[0]
    if library in ("__main__", "unittest", "mock", ""):
        return False
    if library in (*TRACED, "jaxlib", "numpy") or library in sys.stdlib_module_names:
        return True
    if library.startswith(("namedtuple_", "nanobind", "pybind11")):  # these name no real module
        return True
    home = sys.modules.get(module) or sys.modules.get(library)
    return "-packages" in (getattr(home, "__file__", None) or "")
