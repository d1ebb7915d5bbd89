"""`report`, `discards` and `cpue` each name both a command and a subpackage.

Importing a subpackage binds its name in `asapjax`, so the subpackage must stand in for the command.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any


class CallablePackage(ModuleType):
    """Calls the function of its own name in its `api` module, and can be pickled."""

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        return getattr(import_module(f"{self.__name__}.api"), self.__name__.rpartition(".")[2])

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)

    def __reduce__(self) -> tuple[Callable[[str], ModuleType], tuple[str]]:
        return import_module, (self.__name__,)


def make_callable(package: str) -> None:
    sys.modules[package].__class__ = CallablePackage
