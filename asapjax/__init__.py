"""Fisheries stock assessment in JAX.

Every command is a function here of the same name. Each is imported when it is first used, so
importing the package is quick and changes no setting. Fitting turns on JAX's 64-bit mode.
`__init__.pyi` lists the public names, for editors and for this file.
"""

import re
from importlib import import_module
from pathlib import Path

from asapjax.engine.compile.watch import watch_package as _watch_package
from asapjax.version import __version__ as __version__

_watch_package()

_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOMES = {name: home for home, name in re.findall(r"^from (\S+) import (\w+) as ", _STUB, re.M)}
__all__ = list(_HOMES)


def __getattr__(name):
    if name not in _HOMES:
        raise AttributeError(f"module 'asapjax' has no attribute '{name}'")
    value = getattr(import_module(_HOMES[name]), name)
    return globals().setdefault(name, value)  # a callable subpackage may have taken the name


def __dir__():
    return __all__
