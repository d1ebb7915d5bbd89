"""Whatever one process does to the code, it gets its own answer and the next gets the right one."""

import functools
import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from asapjax.engine.compile import libraries, watch
from asapjax.engine.compile.compiler import is_unaltered

MODEL = """
from dataclasses import dataclass
import jax, jax.numpy as jnp
from asapjax.engine.model import Equations
from toys import Trend, trend

CENTRE = 1.0

@jax.jit
def distance(value):
    return jnp.square(value - CENTRE)

@dataclass(frozen=True)
class Bowl(Equations):
    def components(self, values, data, stage):
        return {"bowl": sum(distance(each).sum() for each in values.values())}
"""

OPENING = """
import json, os, pathlib, jax, numpy as np
from asapjax import bowl
from asapjax.engine.compile import compiler, programs
from asapjax.engine.objective import context_of

model, trace, traced = bowl.trend(), compiler.Program._trace, []
compiler.Program._trace = lambda *given: traced.append(1) or trace(*given)
vars(model)["equations"] = bowl.Bowl()

def show():
    compiler.forget_patched_programs()
    found = programs.programs_for(model)
    slope = found.gradient(np.zeros(found.size), found.place(context_of(model)))[1][0]
    print(json.dumps([slope, bool(traced)]))
    traced.clear()
"""


@pytest.fixture
def process(root, tmp_path):
    """Runs a script on a copy of the package that has one more model, and a cache of its own."""
    ignored = shutil.ignore_patterns("report", "cpue", "discards", "analyses", "cli")
    shutil.copytree(root / "asapjax", tmp_path / "asapjax", ignore=ignored)
    shutil.copy(root / "tests/engine/toys.py", tmp_path)
    (tmp_path / "asapjax/bowl.py").write_text(MODEL, encoding="utf-8")
    environment = {name: x for name, x in os.environ.items() if not name.startswith("XLA_")}
    environment |= {"ASAPJAX_CACHE_DIR": str(tmp_path / "cache"), "ASAPJAX_TUNE_PROCESS": ""}

    def run(script, **more):
        command = [sys.executable, "-c", OPENING + script]
        done = subprocess.run(command, cwd=tmp_path, env=environment | more, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return [tuple(json.loads(line)) for line in done.stdout.splitlines()]

    return run


def test_a_patch_reaches_its_own_process_and_no_other(process):
    script = """
bowl.CENTRE = 2.0; show()
bowl.CENTRE = 3.0; show()
bowl.CENTRE = 1.0; show()
square, jax.numpy.square = jax.numpy.square, lambda x: 5 * square(x); show()
jax.numpy.square = jax.numpy.exp; show()
"""
    assert [slope for slope, _ in process(script)] == pytest.approx([-4, -6, -2, -10, np.exp(-1)])
    later = "show(); bowl.CENTRE = 2.0; show(); assert 'XLA_FLAGS' not in os.environ"
    assert process(later) == [(-2, False), (-4, True)]


def test_source_edited_after_its_import_does_not_stand_for_the_old_program(process):
    script = """
path = pathlib.Path(bowl.__file__)
path.write_text(path.read_text().replace("1.0", "7.0"))
show()
assert not compiler.can_be_shared()
"""
    assert process(script) == [(-2, True)]
    assert process("show()") == [(-14, True)]


def test_a_program_from_jaxs_own_cache_does_not_spoil_ours(process, tmp_path):
    script = """
import shutil
show()
shutil.rmtree(os.environ["ASAPJAX_CACHE_DIR"])
programs._shared_programs.cache_clear()
show()
assert len(os.listdir(os.environ["ASAPJAX_CACHE_DIR"])) == 1, "the pointer alone"
"""
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert process(script, **own) == [(-2, True)] * 2
    assert process("show()") == [(-2, True)]


def test_no_module_looks_patched_once_all_are_imported(root):
    for path in sorted((root / "asapjax").rglob("*.py")):
        import_module(
            ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        )
    assert is_unaltered() and not watch.is_edited() and not libraries.are_patched_within()


def test_each_kind_of_patch_is_seen():
    from asapjax.asap import equations
    from asapjax.engine import objective
    from asapjax.primitives import roots
    from asapjax.runs import registry

    function = objective.context_of
    for patch in (
        mock.patch.object(roots, "BISECTIONS", 5),
        mock.patch.object(roots, "BISECTIONS", np.arange(2)),
        mock.patch.object(objective, "sum", max, create=True),
        mock.patch.object(objective.Objective, "values", lambda *_: 0),
        mock.patch.object(equations.AsapEquations, "added", 1, create=True),
        mock.patch.object(jnp, "exp", functools.wraps(jnp.exp)(lambda x: x)),
        mock.patch.object(jnp, "exp", jax.jit(lambda x: x)),
        mock.patch.object(jax.lax, "scan", mock.Mock()),
        mock.patch.dict(vars(registry), MODELS=()),
    ):
        with patch:
            assert not is_unaltered()
        assert is_unaltered()
    for name, value in (("__defaults__", (1, None)), ("__code__", (lambda: 0).__code__)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(function, name, value)
            assert not is_unaltered()
    with mock.patch("jax._src.lax.lax.exp", lambda x: x):
        assert libraries.are_patched_within()


def test_a_change_inside_a_container_or_array_is_seen():
    module = type(sys)("module")
    module.TABLE = {"shares": [0.4], "grid": np.zeros(3)}
    snapshot = watch._Snapshot(module, ())
    for holder in module.TABLE.values():
        assert snapshot.holds()
        before, holder[0] = holder[0], 0.5
        assert not snapshot.holds()
        holder[0] = before


def test_a_wheel_has_its_checkouts_hash(root, tmp_path):
    wheel = shutil.copytree(root / "asapjax", tmp_path / "asapjax")
    (wheel / "bundled/data").mkdir(parents=True)
    (wheel / "bundled/data/simulate.py").write_bytes(b"pass")
    version = wheel / "version.py"
    version.write_bytes(version.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert watch.hash_of_source(wheel)[0] == watch.source_hash()
    version.write_bytes(b"__version__ = '9'")
    assert watch.hash_of_source(wheel)[0] != watch.source_hash()
