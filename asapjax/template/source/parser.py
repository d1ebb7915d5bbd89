"""Tokens into trees, by Lark's LALR parser. A statement that it cannot read becomes a marker."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import lark

from asapjax.template.source.tree import TYPES, Node, Token

MOST_ERRORS = 25
DEEPEST = 200
"""Levels of a tree. The interpreter and the cache recurse over them."""

_LEVELS = ("= += -= *= /= %= &= |=", "||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>")
_PRECEDENCE = {
    operator: level
    for level, operators in enumerate((*_LEVELS, "+ -", "* / %"))
    for operator in operators.split()
}
_GROUPS = {
    "SIGN": "+ -",
    "POINTER": "* &",
    "EQUALS": "=",
    "PREFIX": "! ~",
    "STEP": "++ --",
    "JUMP": "break continue return",
    "STORAGE": "static @member",
    "_DOT": ". ->",
    "_FUNCTION": "@function",
    "_STATEMENTS": "@statements",
}
_BRACKETS = ("LP", "RP", "LB", "RB", "LC", "RC")
_MARKS = zip("()[]{},;:?", (*_BRACKETS, "COMMA", "SEMI", "COLON", "QUESTION"), strict=True)
_KEYWORDS = ("if", "else", "for", "while", "do", "switch", "case", "default", "delete", "new")
_TERMINALS = {
    **dict.fromkeys(_PRECEDENCE, "BINARY"),
    **{text: name for name, texts in _GROUPS.items() for text in texts.split()},
    **{text: f"_{name}" for text, name in _MARKS},
    **{word: f"_{word.upper()}" for word in _KEYWORDS},
    **dict.fromkeys(TYPES, "TYPE"),
    **dict.fromkeys(("goto", "try", "throw", "class", "struct", "sizeof"), "UNKNOWN"),
}
_LEAVES = {"NAME": "name", "NUMBER": "number"}


def parse(tokens: list[Token]) -> Node:
    """The tree of a function or of a run of statements, as the first token says."""
    for _ in range(MOST_ERRORS):
        try:
            tree = _parsed(tokens)
        except lark.UnexpectedToken as error:
            at_end = error.token.type == "$END"
            position = len(tokens) - 1 if at_end else error.token.start_pos or 0
            text, place = tokens[position]
            found = "an unfinished statement or an open bracket" if at_end else f"'{text[:40]}'"
            cause = f"cannot read {found} here: a slip, or C++ that is not supported"
            if at_end or (span := _statement_around(tokens, position)) is None:
                return Node("unsupported", cause, place)
            tokens = [*tokens[: span[0]], (f"@unsupported {cause}", place), *tokens[span[1] :]]
        else:
            if _depth(tree) > DEEPEST:
                return Node("unsupported", f"nested over {DEEPEST} deep", tree.place)
            return tree
    return Node("unsupported", f"{cause}; so are {MOST_ERRORS} other statements", place)


def _statement_around(tokens: list[Token], position: int) -> tuple[int, int] | None:
    """The innermost statement that holds the token, or None if it is in a function's heading."""
    start, depth = 0 if tokens[0][0] == "@function" else 1, 0
    for i, (text, _) in enumerate(tokens[:position]):
        depth += (text == "(") - (text == ")")
        ends_heading = text == ")" and tokens[start][0] in ("if", "for", "while", "switch")
        ends_label = text == ":" and tokens[start][0] in ("case", "default")
        if depth <= 0 and (text in (";", "{", "}", "else") or ends_heading or ends_label):
            start, depth = i + 1, 0
    if start == 0:
        return None
    braces = 0
    for end in range(position, len(tokens)):
        text = tokens[end][0]
        depth += (text == "(") - (text == ")")
        braces += (text == "{") - (text == "}")
        if braces < 0:
            return (start, end) if end > start else None
        if not braces and (text == "}" or (text == ";" and depth <= 0)):
            return start, end + 1
    return None


def _depth(tree: Node) -> int:
    level, depth = [tree], 0
    while level:
        level, depth = [part for node in level for part in node.parts], depth + 1
    return depth


def _parsed(tokens: list[Token]) -> Node:
    """Lark is fed the preprocessor's tokens, each with its terminal."""
    parser = _parser().parse_interactive()
    feed = parser.parser_state.feed_token
    for position, (text, place) in enumerate(tokens):
        kind = _TERMINALS.get(text)
        if kind is None:
            first = text[0]
            if first == "@" and " " in text:
                kind, _, text = text[1:].partition(" ")
                kind = kind.upper()
            elif first.isalpha() or first in "_:":
                kind = "NAME"
            elif first in "\"'" and len(text) > 1:
                kind = "STRING"
            else:
                kind = "NUMBER" if first in ".0123456789" else "UNKNOWN"
        feed(lark.Token(kind, text, position, place))
    return parser.feed_eof()


def _node(part: Node | lark.Token) -> Node:
    if isinstance(part, Node):
        return part
    return Node(_LEAVES.get(part.type, "word"), str(part), part.line or 0)


class _Builder(lark.Transformer):
    """Makes each rule a `Node`, whose place is that of its first part that has one."""

    def __default__(self, rule: str, found: list[Node | lark.Token], _: None) -> Node | lark.Tree:
        if rule.startswith("_"):
            return lark.Tree(rule, list(found))
        parts = tuple(map(_node, found))
        return Node(str(rule), "", next((part.place for part in parts if part.place), 0), parts)

    def chain(self, found: list[Node | lark.Token]) -> Node:
        """Shunting: assignments and `?:` group from the right, and all else from the left."""
        operands = [_node(found[0])]
        operators: list[Node] = []

        def reduce() -> None:
            operator, right, left = operators.pop(), operands.pop(), operands.pop()
            if operator.kind == "question":
                operands.append(Node("conditional", "", left.place, (left, *operator.parts, right)))
            elif operator.text == left.text == "<<" and left.kind == "insertion":
                operands.append(left._replace(parts=(*left.parts, right)))
            else:
                kind = "binary" if _PRECEDENCE[operator.text] else "assignment"
                kind = "insertion" if operator.text == "<<" else kind
                operands.append(Node(kind, operator.text, left.place, (left, right)))

        for operator, operand in zip(map(_node, found[1::2]), found[2::2], strict=True):
            level = _PRECEDENCE.get(operator.text, 0)
            while operators and _PRECEDENCE.get(operators[-1].text, 0) >= max(level, 1):
                reduce()
            operators.append(operator)
            operands.append(_node(operand))
        while operators:
            reduce()
        return operands[0]


@cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", lexer="basic", transformer=_Builder())
