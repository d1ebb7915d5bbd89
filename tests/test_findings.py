"""The manual's table of findings is the source's, and no code reads a message."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SEVERITIES = ("note", "caution", "failure")
TREES = {path: ast.parse(path.read_text("utf-8")) for path in (ROOT / "asapjax").rglob("*.py")}


def calls(*names):
    for tree in TREES.values():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "id", getattr(node.func, "attr", None))
                if name in names:
                    yield name, [getattr(each, "value", None) for each in node.args]


def manual():
    text = (ROOT / "docs/findings.md").read_text("utf-8")
    return re.findall(rf"^\| `(\w+)` \| ((?:(?:{'|'.join(SEVERITIES)})(?: or )?)+) \|", text, re.M)


def test_the_manual_lists_each_code_once():
    codes = [code for code, _ in manual()]
    assert len(codes) == len(set(codes))


def test_every_code_that_is_raised_or_tested_is_in_the_manual_with_its_severity():
    listed = {(code, each) for code, severities in manual() for each in severities.split(" or ")}
    raised = {(given[0], name) for name, given in calls(*SEVERITIES) if given}
    raised |= {(*given, "caution")[:2] for _, given in calls("finding") if given}
    assert {each for each in raised if all(isinstance(part, str) for part in each)} <= listed
    tested = {code for _, given in calls("with_code") for code in given[1:]}
    assert {code for code in tested if isinstance(code, str)} <= {code for code, _ in listed}


def test_every_code_in_the_manual_is_in_the_source():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert {code for code, _ in manual()} <= texts


def test_no_code_outside_the_migration_searches_a_message():
    def is_wording(node):
        return bool(re.search(r"\b(message|warning|cause|str\(error\))\b(?!\()", ast.unparse(node)))

    searches = {"startswith", "endswith", "find", "search", "match", "fullmatch", "lower"}
    found = set()
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare) and isinstance(node.left, ast.Constant):
                parts = node.comparators
            elif isinstance(node, ast.Compare) and isinstance(node.comparators[0], ast.Constant):
                parts = [node.left] if isinstance(node.comparators[0].value, str) else []
            elif isinstance(node, ast.Compare) and getattr(node.left, "id", "").isupper():
                parts = node.comparators
            elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in searches:
                parts = [node.func.value, *node.args]
            else:
                continue
            if path.name != "migration.py" and any(map(is_wording, parts)):
                found.add(f"{path.name}: {ast.unparse(node)}")
    assert not found
