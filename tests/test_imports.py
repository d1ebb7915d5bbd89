"""The directions of import that docs/architecture.md describes."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "asapjax"
FOUNDATIONS = {"primitives", "engine", "formats", "settings", "advice"}
ALLOWED = {
    "primitives": set(),
    "engine": set(),
    "formats": {"engine"},
    "settings": {"engine", "formats"},
    "advice": FOUNDATIONS,
    **dict.fromkeys(("asap", "crab", "bam"), FOUNDATIONS | {"version"}),
    "runs": {"engine", "formats", "settings", "version"},
    **dict.fromkeys(("discards", "cpue", "analyses"), FOUNDATIONS | {"runs", "version"}),
    "report": {"engine", "formats", "settings", "runs", "version"},
}
EXCEPTIONS = {"runs/run.py": {"asap"}, "report/assess.py": {"analyses", "discards", ""}}


def imported_parts(path):
    """The package's folders that a file imports; "" stands for the package itself."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names.append(node.module)
    return {f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "asapjax"}


def test_every_folder_has_a_rule():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {*ALLOWED, "cli"}


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports_run_one_way(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        allowed = {folder} | ALLOWED[folder] | EXCEPTIONS.get(name, set())
        assert not imported_parts(path) - allowed, name
