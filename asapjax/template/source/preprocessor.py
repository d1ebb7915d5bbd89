"""Comments, macros, conditions and included files: lines in, tokens out."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import find_file, read_text
from asapjax.template.source.tree import FILE_STEP, TYPES, Node, Token

LARGEST_SOURCE = 5_000_000
"""Bytes in one file."""

MOST_TOKENS = 1_000_000
MOST_FILES = 200
DEEPEST = 40
"""Includes within includes, and macros within macros."""

Line = tuple[str, int]

_LITERAL = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)'"""
_COMMENT = re.compile(rf"({_LITERAL})|//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)")
_TOKEN = re.compile(
    rf"[A-Za-z_]\w*+(?:\s*+::\s*+[A-Za-z_]\w*+)*|\.?\d(?:[eE][-+]|[\w.])*|{_LITERAL}|::\w+"
    r"|<<|>>|->|\+\+|--|&&|\|\||##|[-+*/%&|<>=!]=|\S",
    re.ASCII,
)
_DIRECTIVE = re.compile(r"\s*#\s*(\w*)\s*(.*)")
_BUILT_IN = re.compile(
    r"(admodel|fvar|df1b2fun|adrndeff|contrib|statslib|admb2r|qfclib|ecolib)\.", re.I
)
_SPELLINGS = {"and": "&&", "or": "||", "not": "!"}
_IGNORED = ("const", "inline", "register", "volatile", "extern", "constexpr", "_CONST")
_CASTS = ("static_cast", "const_cast", "reinterpret_cast")
_SCOPES = re.compile(r"^(?:std|model_parameters|model_data|ad_comm|function_minimizer)::")
_TESTS = {
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt},
    **{"<=": operator.le, ">=": operator.ge, "+": operator.add, "-": operator.sub},
    **{"*": operator.mul},
    **{"&&": lambda a, b: bool(a and b), "||": lambda a, b: bool(a or b)},
}


class Macro(NamedTuple):
    parameters: list[str] | None
    body: list[str]


class Preprocessor:
    """Keeps its macros from call to call. `files` are those read so far, the template first."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self._macros = {"ADUNCONST": Macro(["T", "x"], _TOKEN.findall("T& x = (T&) _##x;"))}
        self._conditions: list[bool | None] = []  # None once an earlier branch has been taken
        self._count = 0

    def lines(self, path: Path) -> list[Line]:
        """The file's lines without comments, each joined with those that continue it."""
        text = _COMMENT.sub(_blanked, read_text(path, LARGEST_SOURCE))
        self.files.append(path)
        lines: list[Line] = []
        continued = False
        for place, line in enumerate(text.split("\n"), (len(self.files) - 1) * FILE_STEP + 1):
            if continued:
                before, place = lines.pop()
                line = before[:-1] + line
            line = line.rstrip()
            continued = line.endswith("\\") and len(line) < 100_000
            if line:
                lines.append((line, place))
        return lines

    def tokens(self, lines: Iterable[Line]) -> list[Token]:
        """The lines' tokens, with one spelling for each type and no qualifiers."""
        return list(_plain(self._tokens(lines, 0)))

    def error(self, cause: str, place: int) -> InputError:
        return InputError(Problem(cause, self.files[place // FILE_STEP], place % FILE_STEP))

    def _tokens(self, lines: Iterable[Line], depth: int) -> list[Token]:
        done: list[Token] = []
        waiting: list[Token] = []
        for line, place in lines:
            if "#" in line and (directive := _DIRECTIVE.match(line)):
                done += self._expanded(waiting, frozenset(), 0)
                done += self._directive(directive[1], directive[2], place, depth)
                waiting = []
            elif all(self._conditions):
                waiting += [(text, place) for text in _TOKEN.findall(line)]
        return done + self._expanded(waiting, frozenset(), 0)

    def _directive(self, word: str, rest: str, place: int, depth: int) -> list[Token]:
        conditions = self._conditions
        if word in ("if", "ifdef", "ifndef"):
            test = {"if": rest, "ifdef": f"defined {rest}", "ifndef": f"!defined {rest}"}[word]
            conditions.append(self._holds(test, place) if all(conditions) else None)
        elif word in ("elif", "else", "endif"):
            if not conditions:
                raise self.error(f"#{word} has no #if", place)
            is_open = conditions.pop() is False
            if word != "endif":
                conditions.append((word == "else" or self._holds(rest, place)) if is_open else None)
        elif not all(conditions) or word in ("pragma", "line", "warning", ""):
            pass
        elif word == "define" and (match := re.match(r"(\w+)(?:\(([^)]*)\))?(.*)", rest)):
            parameters = None if match[2] is None else re.findall(r"\w+", match[2])
            self._macros[match[1]] = Macro(parameters, _TOKEN.findall(match[3]))
        elif word == "undef":
            self._macros.pop(rest.strip(), None)
        elif word == "include" and (match := re.match(r'([<"])([^>"]+)', rest)):
            return self._included(match[2].replace("\\", "/"), match[1] == "<", place, depth)
        else:
            return [(f"@unsupported #{word} {rest[:60]} is not supported", place)]
        return []

    def _included(self, name: str, is_angled: bool, place: int, depth: int) -> list[Token]:
        if _BUILT_IN.match(Path(name).name):
            return []
        if depth >= DEEPEST or len(self.files) >= MOST_FILES:
            cause = f"includes go over {DEEPEST} deep or {MOST_FILES} files; does {name} include"
            raise self.error(f"{cause} itself?", place)
        for folder in (self.files[place // FILE_STEP].parent, self.files[0].parent):
            try:
                path = find_file(folder / name)
            except InputError:
                continue
            return self._tokens(self.lines(path), depth + 1)
        if is_angled and Path(name).suffix in ("", ".h", ".hpp"):
            return []
        return [(f"@unsupported the included file {name} was not found", place)]

    def _holds(self, test: str, place: int) -> bool:
        test = re.sub(
            r"defined\s*(?:\(\s*(\w+)\s*\)|(\w+))",
            lambda match: str(int((match[1] or match[2]) in self._macros)),
            test,
        ).strip()
        if test in ("0", "1", "!0", "!1"):
            return test in ("1", "!0")
        from asapjax.template.source.parser import parse

        def value(node: Node) -> int:
            if node.kind in ("block", "effect") and len(node.parts) == 1:
                return value(node.parts[0])
            if node.kind == "prefix" and node.parts[0].text == "!":
                return not value(node.parts[1])
            if node.kind == "binary" and node.text in _TESTS:
                return _TESTS[node.text](*map(value, node.parts))
            if node.kind == "name" or re.fullmatch(r"\d{1,18}L?", node.text):
                return 0 if node.kind == "name" else int(node.text.rstrip("L"))
            raise self.error("this #if is not supported", place)

        tokens = self._expanded([(text, place) for text in _TOKEN.findall(test)], frozenset(), 0)
        return bool(value(parse([("@statements", place), *tokens, (";", place)])))

    def _expanded(self, tokens: list[Token], active: frozenset[str], depth: int) -> list[Token]:
        """`active` are the macros whose bodies these tokens come from."""
        self._count += len(tokens) + 1
        if tokens and (self._count > MOST_TOKENS or depth > DEEPEST):
            cause = f"the source grows past {MOST_TOKENS:,} tokens, or macros go {DEEPEST} deep"
            raise self.error(cause, tokens[0][1])
        if self._macros.keys().isdisjoint(text for text, _ in tokens):
            return tokens
        result: list[Token] = []
        i = 0
        while i < len(tokens):
            text, place = tokens[i]
            i += 1
            macro = None if text in active else self._macros.get(text)
            is_called = i < len(tokens) and tokens[i][0] == "("
            if macro is None or (macro.parameters is not None and not is_called):
                result.append((text, place))
                continue
            given: dict[str, list[Token]] = {}
            if macro.parameters is not None:
                arguments, i = self._arguments(tokens, i)
                if len(arguments) != max(len(macro.parameters), 1):
                    cause = f"the macro {text} takes {len(macro.parameters)} arguments"
                    raise self.error(cause, place)
                given = dict(zip(macro.parameters, arguments, strict=False))
            body: list[Token] = []
            for before, word, after in zip(
                ["", *macro.body], macro.body, [*macro.body[1:], ""], strict=False
            ):
                part = given.get(word, [(word, place)])
                if word in ("#", "##"):
                    continue
                if before == "#":
                    spelt = "".join(each for each, _ in part)
                    part = [('"' + re.sub(r'(["\\])', r"\\\1", spelt) + '"', place)]
                elif before == "##" and body and part:
                    part = [(body.pop()[0] + part[0][0], place), *part[1:]]
                elif word in given and after != "##":
                    part = self._expanded(part, active, depth + 1)
                if part and len(part[0][0]) > 100_000:
                    raise self.error(f"the macro {text} makes too long a token", place)
                body += part
            result += self._expanded(body, active | {text}, depth + 1)
        return result

    def _arguments(self, tokens: list[Token], start: int) -> tuple[list[list[Token]], int]:
        arguments: list[list[Token]] = [[]]
        depth = 1
        for i in range(start + 1, len(tokens)):
            text = tokens[i][0]
            depth += (text == "(") - (text == ")")
            if not depth:
                return arguments, i + 1
            if text == "," and depth == 1:
                arguments.append([])
            else:
                arguments[-1].append(tokens[i])
        raise self.error("this macro's bracket is never closed", tokens[start][1])


def _blanked(match: re.Match[str]) -> str:
    return match[1] or " " + "\n ".join([""] * (match[0].count("\n") + 1))


def _plain(tokens: list[Token]) -> Iterator[Token]:
    """`static_cast<T>` becomes `T`, `f<T>` becomes `f`, and `long double` becomes `double`."""
    tokens = [token for token in tokens if token[0] not in _IGNORED]
    texts = [_SCOPES.sub("", "".join(t.split())) if "::" in t and t[0] not in '"@' else t
             for t, _ in tokens] + [""] * 4  # fmt: skip
    skip = 0
    for i, (_, place) in enumerate(tokens):
        text, following = texts[i], texts[i + 1]
        if skip:
            skip -= 1
        elif (text, following) == ("using", "namespace"):
            skip = 2
        elif following == "<" and texts[i + 2] in TYPES and ">" in texts[i + 3 : i + 5]:
            length = texts.index(">", i) - i
            skip = length if texts[i + length + 1 : i + length + 2] == ["("] else 0
            yield texts[i + 2] if text in _CASTS else text, place
        elif text not in ("long", "short", "signed", "unsigned") or following not in TYPES:
            yield _SPELLINGS.get(text, text), place
