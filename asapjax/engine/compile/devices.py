"""Choosing the device that programs run on."""

from __future__ import annotations

import os

import jax
from jax import Device

from asapjax.engine.compile import xla
from asapjax.engine.errors import SettingError


def find_devices(kind: str = "cpu") -> list[Device]:
    """This process's devices of a kind, "cpu" or "gpu". Also configures JAX."""
    if kind not in ("cpu", "gpu"):
        raise SettingError("device", f"expected 'cpu' or 'gpu', found {kind!r}")
    xla.configure()
    try:
        return jax.local_devices(backend=kind)
    except (RuntimeError, AssertionError) as error:  # JAX asserts that it has some platform
        for variable in ("JAX_PLATFORMS", "JAX_PLATFORM_NAME"):
            if chosen := os.environ.get(variable):
                detail = f" ({' '.join(str(error).split())})" if str(error) else ""
                cause = f"is '{chosen}', with which JAX finds no {kind.upper()}{detail}. Unset it"
                raise SettingError(variable, cause) from None
        advice = (
            "JAX finds no GPU. With an NVIDIA card and driver on Linux or WSL2, install the "
            'cuda extra (pip install ".[cuda]" in the asapjax folder); otherwise use --device cpu'
        )
        raise SettingError("device", advice if kind == "gpu" else str(error)) from None
