"""The directions of import that docs/architecture.md describes."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

from asapjax.runs import registry

PACKAGE = Path(__file__).resolve().parents[1] / "asapjax"
MODELS = {"asap", "crab", "bam", "state_space"}
FOUNDATIONS = {"primitives", "engine", "formats", "settings", "advice", "version"}
ALLOWED = {
    "primitives": set(),
    "engine": set(),
    "formats": {"engine"},
    "settings": {"engine", "formats"},
    "advice": FOUNDATIONS,
    **dict.fromkeys(MODELS, FOUNDATIONS),
    "state_space": FOUNDATIONS | {"asap"},
    "template": FOUNDATIONS,
    "runs": {"engine", "formats", "settings", "version"},
    "analyses": FOUNDATIONS | {"runs"},
    **dict.fromkeys(("discards", "cpue"), FOUNDATIONS | {"runs", "callable_package"}),
    "updating": FOUNDATIONS | {"runs", "analyses", "asap"},
    "report": {"engine", "formats", "settings", "runs", "version", "callable_package"},
}
EXCEPTIONS = {
    "runs/registry.py": MODELS | {"analyses", "discards", "template"},
    "runs/results.py": {"report"},  # Result.plot
    "report/assess.py": {"analyses", "discards"},
}
BY_NAME = {"__init__.py", "callable_package.py", "cli/main.py"}
"""The files that import by a name in a string: the lazy front door and the lazy commands."""

MODEL_FILES = (
    *("inputs", "settings", "arrays", "parameters", "observations", "dynamics", "likelihood"),
    *("quantities", "equations", "labels", "checks", "model"),
)

TREES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}
MODULES = {
    f"asapjax/{file}".removesuffix(".py").removesuffix("/__init__").replace("/", "."): file
    for file in TREES
}


def imported(node, with_types=True):
    """The package's modules that are imported anywhere below a node, functions included."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING" and not with_types:
        return set()
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names} & MODULES.keys()
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0, "a relative import"
        inner = (f"{node.module}.{alias.name}" for alias in node.names)
        return {name if name in MODULES else node.module for name in inner} & MODULES.keys()
    return {name for child in ast.iter_child_nodes(node) for name in imported(child, with_types)}


def test_every_folder_has_a_rule():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {*ALLOWED, "cli"}


@pytest.mark.parametrize("folder", sorted(ALLOWED))
def test_imports_run_one_way(folder):
    for file, tree in TREES.items():
        if file.startswith(f"{folder}/"):
            parts = {f"{name}.".split(".")[1] for name in imported(tree)}
            assert not parts - {folder} - ALLOWED[folder] - EXCEPTIONS.get(file, set()), file


def test_the_state_space_model_takes_only_asaps_reader_and_settings():
    trees = (tree for file, tree in TREES.items() if file.startswith("state_space/"))
    names = {name for tree in trees for name in imported(tree) if ".asap." in name}
    assert {name.split(".")[2] for name in names} == {"inputs", "settings"}


def test_no_modules_import_one_another_in_a_circle():
    """Apart from the registry and `Result.plot`, which lead upwards on purpose."""
    graph = {
        module: imported(TREES[file], with_types=not file.startswith("runs/"))
        for module, file in MODULES.items()
    }
    graph["asapjax.runs.registry"] = set()
    graph["asapjax.runs.results"].discard("asapjax.report.plotting")
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_nothing_else_is_imported_by_name():
    calls = {"import_module", "__import__"}
    for file, tree in TREES.items():
        names = {getattr(node, "id", getattr(node, "attr", "")) for node in ast.walk(tree)}
        assert file in BY_NAME or not names & calls, file


@pytest.mark.parametrize("name", registry.MODELS)
def test_the_registry_names_each_model_as_it_names_itself(name):
    assert registry.model_class(name).name == name


@pytest.mark.parametrize("folder", sorted(MODELS))
def test_every_model_has_the_same_files(folder):
    assert {f"asapjax.{folder}.{name}" for name in MODEL_FILES} <= MODULES.keys()


def test_the_registry_and_help_need_no_jax():
    program = """
import sys
from asapjax.cli.main import application
from asapjax.runs import registry
application()
models = [registry.model_class(name) for name in registry.MODELS]
sys.exit("jax" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=PACKAGE.parent).returncode == 0
