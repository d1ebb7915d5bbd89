"""Variables of JAX's and full disks give a fit or one line of error, and no traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


def command(root, *arguments, stdout=subprocess.PIPE, **variables):
    return subprocess.run(
        [sys.executable, "-m", "asapjax", *map(str, arguments)],
        cwd=root,
        env=os.environ | variables,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize(("name", "value"), [("JAX_PLATFORMS", "cuda"), ("JAX_ENABLE_X64", "fish")])
def test_a_variable_that_stops_jax_is_named(root, tmp_path, name, value):
    done = command(root, "fit", "sardine", "--out", tmp_path, "--quiet", **{name: value})
    assert done.returncode == 2 and name in done.stderr and "Traceback" not in done.stderr


def test_jaxs_debugging_variables_change_no_fit(root, tmp_path):
    variables = dict.fromkeys(("JAX_DEBUG_NANS", "JAX_DEBUG_INFS", "JAX_DISABLE_JIT"), "1")
    done = command(root, "fit", "sardine", "--out", tmp_path, JAX_ENABLE_X64="0", **variables)
    assert done.returncode == 0 and "531.134" in done.stdout, done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [("check", "sardine-asap3"), ("--help",)])
def test_a_full_disk_gives_one_line(root, arguments):
    with Path("/dev/full").open("wb") as full:
        done = command(root, *arguments, stdout=full)
    assert done.returncode == 2
    assert done.stderr == "error: cannot write the output: No space left on device\n"
