"""Choosing the device that programs run on."""

from __future__ import annotations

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
    except RuntimeError as error:
        advice = (
            "JAX finds no GPU. With an NVIDIA card and driver on Linux or WSL2, install the "
            'cuda extra (pip install ".[cuda]" in the asapjax folder); otherwise use --device cpu'
        )
        raise SettingError("device", advice if kind == "gpu" else str(error)) from None
