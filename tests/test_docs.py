"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import pytest
import typer

import asapjax
from asapjax.cli.main import application

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def programs():
    """Each page's Python, and each release's where the page has changed since."""
    found = {"".join(blocks(page, "python")): page.name for page in PAGES}
    for path in ROOT.glob("tests/runs/released/*/examples.md"):
        for page in path.read_text("utf-8").split("\n## ")[1:]:
            program = "".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S))
            found.setdefault(program, f"{path.parent.name}-{page.split()[0]}")
    return [pytest.param(program, id=name) for program, name in found.items() if program]


@pytest.mark.parametrize("program", programs())
def test_python_examples_run(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    exec(compile(program, "example", "exec"), vars(module))
    assert any(not name.startswith("__") for name in vars(module))


@pages_with("sh|console|bash")
def test_commands_are_spelt_as_the_command_line_takes_them(page):
    commands = typer.main.get_command(application()).commands
    for block in blocks(page, "sh|console|bash"):
        for line in re.findall(r"(?:^|/)asapjax ([a-z].*)", block.replace("\\\n", ""), re.M):
            name, *arguments = shlex.split(line, comments=True)
            known = {flag for each in commands[name].params for flag in each.opts}
            assert {word for word in arguments if word.startswith("--")} <= known, line


@pages_with("toml")
def test_run_file_examples_are_toml(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def test_the_example_run_file_is_accepted(tmp_path):
    asapjax.examples("sardine", out=tmp_path)
    (tmp_path / "run.toml").write_text(blocks(ROOT / "docs/run-files.md", "toml")[0], "utf-8")
    assert asapjax.check(tmp_path / "run.toml").n_parameters == 135


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, target
