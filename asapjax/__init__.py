"""Fisheries stock assessment in JAX.

Every command is a function here of the same name. Each is imported when it is first used, so
importing the package is quick and changes nothing. Fitting turns on JAX's 64-bit mode.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from asapjax.version import __version__

_PUBLIC = {
    "runs.fit": ["fit"],
    "runs.check": ["check"],
    "runs.examples": ["examples"],
    "runs.results": ["Result", "load"],
    "analyses.sensitivity": ["sensitivity"],
    "analyses.profile.command": ["profile"],
    "analyses.retro": ["retro"],
    "analyses.jitter": ["jitter"],
    "analyses.ensemble.command": ["ensemble"],
    "analyses.selftest": ["selftest"],
    "analyses.hindcast": ["hindcast"],
    "analyses.reweight": ["reweight"],
    "analyses.mcmc.command": ["mcmc"],
    "analyses.mcmc.arviz": ["to_arviz"],
    "analyses.projection.command": ["project"],
    "discards.api": ["discards"],
    "cpue.api": ["cpue"],
    "report.api": ["report"],
    "report.assess": ["assess"],
    "asap.inputs": ["Asap1Input", "Asap3Input", "read_asap"],
    "asap.inputs.building": ["build_asap3", "edit_asap"],
    "asap.inputs.writer": ["write_asap"],
    "engine.model": ["Equations", "Model", "Quantity", "Setup"],
    "engine.parameters": ["Parameter"],
    "engine.observations": ["Composition", "Series"],
    "engine.findings": ["Finding"],
    "engine.errors": ["SettingError"],
    "formats.errors": ["InputError"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = ["__version__", *_HOMES]

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...


class _CommandPackage(ModuleType):
    """A subpackage that shares its name with a command, and so must be callable too."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)

    @property
    def __wrapped__(self) -> Any:
        return _public(self.__name__.rpartition(".")[2])


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'asapjax' has no attribute '{name}'")
        value = _public(name)
        return vars(self).setdefault(name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _HOMES and isinstance(value, ModuleType):
            value.__class__ = _CommandPackage
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return __all__


def _public(name: str) -> Any:
    return getattr(import_module(f"asapjax.{_HOMES[name]}"), name)


sys.modules[__name__].__class__ = _Package
