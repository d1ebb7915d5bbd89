"""A template's sections and functions, each as a tree. Trees are cached one by one."""

from __future__ import annotations

import hashlib
import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache as remembered
from pathlib import Path

from asapjax.engine.compile import cache
from asapjax.formats.errors import InputError, Problem
from asapjax.template.source.preprocessor import Line, Preprocessor
from asapjax.template.source.tree import FILE_STEP, TYPES, Node, Token, Unit

SECTIONS = (
    *("GLOBALS", "TOP_OF_MAIN", "DATA", "INITIALIZATION", "PARAMETER", "PRELIMINARY_CALCS"),
    *("BETWEEN_PHASES", "PROCEDURE", "REPORT", "FINAL", "RUNTIME"),
)
_HEADING = re.compile(
    r"\s*(?:([A-Z_]+)_SECTION\b|(?:SEPARABLE_|NORMAL_PRIOR_)?FUNCTION(?:_DECLARATION)?\b)(.*)"
)
_CALCS = re.compile(r"\s*(LOC|LOCAL|END)_CALC(?:S|ULATIONS)\b")

Stored = tuple[str, str, int, list["Stored"]]


@dataclass(eq=False)
class Source:
    """A parsed template.

    Attributes:
        functions: Each FUNCTION. `global_functions` are those of GLOBALS_SECTION.
        global_statements: The rest of GLOBALS_SECTION, a statement at a time.
    """

    files: list[Path]
    digest: str = ""
    sections: dict[str, Unit] = field(default_factory=dict)
    functions: list[tuple[str, Unit]] = field(default_factory=list)
    global_functions: list[tuple[str, Unit]] = field(default_factory=list)
    global_statements: list[Unit] = field(default_factory=list)

    def problem(self, cause: str, place: int, name: str | None = None) -> Problem:
        return Problem(cause, self.files[place // FILE_STEP], place % FILE_STEP or None, name)

    def units(self) -> list[Unit]:
        functions = [unit for _, unit in (*self.functions, *self.global_functions)]
        return [*self.global_statements, *self.sections.values(), *functions]


def read_source(path: Path) -> Source:
    """Parse a template with the files that it includes."""
    preprocessor = Preprocessor()
    parts = _parts(preprocessor.lines(path), preprocessor)
    source, trees = Source(preprocessor.files), _Trees(path)
    for name, lines in sorted(parts, key=lambda part: part[0] != "GLOBALS"):
        start = ("@statements", lines[0][1])
        if name == "GLOBALS":
            for tokens in _global_items(preprocessor.tokens(lines)):
                if tokens[0][0] == "@function":
                    source.global_functions.append((_function_name(tokens), trees.unit(tokens)))
                else:
                    source.global_statements.append(trees.unit(tokens))
        elif name == "FUNCTION":
            if tokens := _function(preprocessor.tokens(lines), lines[0][1]):
                source.functions.append((_function_name(tokens), trees.unit(tokens)))
        elif name in ("DATA", "PARAMETER"):
            source.sections[name] = trees.unit([start, *_declarations(lines, preprocessor)])
        elif name == "INITIALIZATION":
            source.sections[name] = trees.unit([start, *_starts(preprocessor.tokens(lines))])
        elif name != "RUNTIME":
            source.sections[name] = trees.unit([start, *preprocessor.tokens(lines)])
    source.digest = trees.save()
    return source


def read_expression(text: str) -> Node:
    """The tree of an expression that is given outside a template."""
    preprocessor = Preprocessor()
    preprocessor.files.append(Path(text))
    trees = _Trees(Path(text))
    tree = trees.unit([("@statements", 1), *preprocessor.tokens([(text, 1)]), (";", 1)]).tree
    trees.save()
    if [part.kind for part in tree.parts] != ["effect"]:
        return Node("unsupported", "expected one expression in the template's language", 0)
    return tree.parts[0].parts[0]


def _parts(lines: list[Line], preprocessor: Preprocessor) -> list[tuple[str, list[Line]]]:
    parts: list[tuple[str, list[Line]]] = []
    for line, place in lines:
        heading = _HEADING.match(line)
        if heading is None:
            if parts:
                parts[-1][1].append((line, place))
            continue
        name = (heading[1] or "FUNCTION").replace("CALCULATIONS", "CALCS")
        if name not in (*SECTIONS, "FUNCTION"):
            raise preprocessor.error(f"{name}_SECTION is not supported", place)
        if name != "FUNCTION" and name in dict(parts):
            raise preprocessor.error(f"a second {name}_SECTION", place)
        parts.append((name, [(heading[2], place)]))
    if not parts:
        cause = "this is no ADMB template: it has no section, such as DATA_SECTION"
        raise InputError(Problem(cause, preprocessor.files[0]))
    return parts


def _declarations(lines: list[Line], preprocessor: Preprocessor) -> Iterator[Token]:
    """The section as statements, in which each declaration is marked."""
    marked, in_calcs = [], False
    for line, place in lines:
        text = line.lstrip()
        if calcs := _CALCS.match(line):
            in_calcs = calcs[1] != "END"
        elif text.startswith("!!CLASS"):
            marked.append(("member", (f"{text[7:]};", place)))
        elif text.startswith("!!") and not in_calcs:
            marked.append(("code", (text[2:].removeprefix("USER_CODE"), place)))
        else:
            marked.append(("code" if in_calcs else "declarations", (line, place)))
    for mode, group in itertools.groupby(marked, lambda each: each[0]):
        lines = [line for _, line in group]
        if mode == "code":
            yield from preprocessor.tokens(lines)
        elif mode == "member":
            for each in lines:
                yield from [("@member", each[1]), *preprocessor.tokens([each])]
        else:
            tokens, i = preprocessor.tokens(lines), 0
            while i < len(tokens):
                text, place = tokens[i]
                end = i + 1
                if text != ";":
                    end = _closing(tokens, i + 2) if _text(tokens, i + 2) == "(" else i + 2
                    yield from [(f"@declare {text}", place), *tokens[i + 1 : end], (";", place)]
                i = end


def _starts(tokens: list[Token]) -> Iterator[Token]:
    """Each `name value` as an assignment."""
    for place, line in itertools.groupby(tokens, lambda token: token[1]):
        for is_end, group in itertools.groupby(line, lambda token: token[0] == ";"):
            if not is_end:
                name, *value = group
                yield from [name, ("=", place), *value, (";", place)]


def _function(tokens: list[Token], place: int) -> list[Token]:
    """A FUNCTION, whose type and brackets are optional, as a C++ definition."""
    if not tokens:
        return []
    if tokens[0][0] not in TYPES:
        tokens = [("void", place), *tokens]
    end = next((i for i, (text, _) in enumerate(tokens) if i and text not in "*&"), 0) + 1
    if _text(tokens, end) != "(":
        tokens = [*tokens[:end], ("(", place), (")", place), *tokens[end:]]
    end = _closing(tokens, end)
    return [("@function", place), *tokens[:end], ("{", place), *tokens[end:], ("}", tokens[-1][1])]


def _function_name(tokens: list[Token]) -> str:
    return next((a for (a, _), (b, _) in itertools.pairwise(tokens) if b == "("), "")


def _global_items(tokens: list[Token]) -> Iterator[list[Token]]:
    """Each definition and statement. Prototypes need nothing done."""
    start = i = 0
    while i < len(tokens):
        text = tokens[i][0]
        is_body = text == "{" and _text(tokens, i - 1) == ")"
        i = _closing(tokens, i) if text in ("(", "{") else i + 1
        if not (is_body or text == ";" or text.startswith("@unsupported") or i == len(tokens)):
            continue
        item, start = tokens[start:i], i
        texts = [each for each, _ in item]
        if is_body:
            if texts[0] == "template" and ">" in texts:
                end = texts.index(">") + 1
                generic = set(texts[2:end]) - {"typename", "class", ",", ">"}
                item = [("auto" if each in generic else each, place) for each, place in item[end:]]
            yield [("@function", item[0][1]), *item]
        elif texts[0] not in (";", "template") and not _is_prototype(texts):
            yield [("@statements", item[0][1]), *item]


def _is_prototype(texts: list[str]) -> bool:
    if "(" not in texts or "=" in texts[: texts.index("(")]:
        return False
    first, second, *_ = [*texts[texts.index("(") + 1 :], "", ""]
    return first == ")" or (first in TYPES and second != "(")


def _text(tokens: list[Token], position: int) -> str:
    return tokens[position][0] if 0 <= position < len(tokens) else ""


def _closing(tokens: list[Token], start: int) -> int:
    """The position after the bracket that closes the one at `start`."""
    opening, depth = tokens[start][0], 0
    closing = ")" if opening == "(" else "}"
    for i in range(start, len(tokens)):
        depth += (tokens[i][0] == opening) - (tokens[i][0] == closing)
        if not depth:
            return i + 1
    return len(tokens)


class _Trees:
    """The trees last made for a file of this name, so that an edit parses only what it touched."""

    def __init__(self, path: Path) -> None:
        self._key = _hash(f"{path.name} {_version()}")
        self._known: dict[str, Stored] = json.loads(cache.read(self._key) or "{}")
        self._used: dict[str, Node] = {}

    def unit(self, tokens: list[Token]) -> Unit:
        origin = min((place for _, place in tokens if place < FILE_STEP), default=1) - 1
        tokens = [(text, place - origin if place < FILE_STEP else place) for text, place in tokens]
        key = _hash(repr(tokens))
        if key in self._known:
            self._used[key] = _restored(self._known[key])
        else:
            from asapjax.template.source.parser import parse

            self._used[key] = parse(tokens)
        return Unit(self._used[key], origin)

    def save(self) -> str:
        """Returns a hash of all the tokens."""
        if not self._used.keys() <= self._known.keys():
            cache.write(self._key, json.dumps(self._used, separators=(",", ":")).encode())
        return _hash(repr(list(self._used)))


def _restored(stored: Stored) -> Node:
    kind, text, place, parts = stored
    return Node(kind, text, place, tuple(map(_restored, parts)) if parts else ())


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


@remembered
def _version() -> str:
    folder = Path(__file__).parent
    names = ("grammar.lark", "parser.py", "tree.py")
    return _hash("".join((folder / name).read_text(encoding="utf-8") for name in names))
