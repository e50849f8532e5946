"""Arithmetic text to a small tree. Nothing is ever evaluated as Python."""

import ast
import math
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from simulators.errors import InputError, suggest

MAX_LENGTH = 20_000
MAX_DEPTH = 250

_PARSING = threading.Lock()  # Python 3.11 has one depth counter for all threads (gh-106905)

_ONE_ARGUMENT = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "arctan", "tanh", "abs")
_SIGNATURES = {
    "arrhenius": ("A", "E", "T"),
    "if": ("condition", "a", "b"),
    "mod": ("a", "b"),
    "final": ("x",),
}
FUNCTIONS = (*_ONE_ARGUMENT, "min", "max", *_SIGNATURES)

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}
CONDITIONS = ("<", "<=", ">", ">=", "==", "!=", "and", "or")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\[[^\[\]]{1,80}\])?"  # k[Pt] is k at one level of a factor
    r"|\[[^\W\d][^\[\]\s]{0,80}\])"  # [H+] is a species
    r"|(?P<symbol>\*\*|<=|>=|==|!=|[-+*/^(),<>=≤≥≠−])|(?P<other>\S)"
)
_PYTHON_SYMBOLS = {"^": "**", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-"}
_USUAL_NAMES = {"ln": "log", "atan": "arctan"}


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """A function, one of the operators + - * / ** and `neg`, or one of the CONDITIONS."""

    function: str
    arguments: tuple["Node", ...]


Node = float | Name | Call


@dataclass(frozen=True)
class Expression:
    """A tree, with the text and the place in the spec that messages quote."""

    tree: Node
    text: str
    place: str

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(n.name for n in walk(self.tree) if isinstance(n, Name)))

    def calls(self, *functions: str) -> bool:
        return any(isinstance(n, Call) and n.function in functions for n in walk(self.tree))

    def error(self, message: str) -> InputError:
        return _error(self.text, self.place, message)


@dataclass(frozen=True)
class Relation:
    """It holds where `margin` is at least 0, or for an equality exactly 0."""

    margin: Expression
    equality: bool

    @property
    def greater(self) -> Expression:
        """The side from which the margin takes the other."""
        assert isinstance(self.margin.tree, Call)
        return Expression(self.margin.tree.arguments[0], self.margin.text, self.margin.place)


def walk(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Call):
            stack.extend(reversed(node.arguments))


def names_in(text: str) -> list[str]:
    """Those of a formula or a comparison, without its functions."""
    names = (each for each in _TOKEN.finditer(text) if each.lastgroup == "name")
    words = (each.group() for each in names if not text[each.end() :].lstrip().startswith("("))
    return [each for each in words if each not in ("and", "or")]


def is_name(text: str) -> bool:
    return text.isidentifier() and re.fullmatch(r"[^\W\d]\w*", text) is not None


def parse(source: str | float, place: str) -> Expression:
    if not isinstance(source, str):
        return Expression(float(source), f"{source:g}", place)
    parser = _Parser(source, place)
    tree = parser.convert(parser.root)
    if isinstance(tree, Call) and tree.function == "==":
        remedy = "Write only its value; for a residual, one side less the other."
        raise _error(source, place, f"a formula has no = of its own. {remedy}")
    return Expression(tree, source, place)


def parse_relations(text: str, place: str, example: str) -> list[Relation]:
    """One relation for each comparison in a chain such as `0 <= x + y <= 1`."""
    parser = _Parser(text, place)
    root = parser.root
    if not isinstance(root, ast.Compare) or any(isinstance(op, ast.NotEq) for op in root.ops):
        raise _error(text, place, f"compare two sides, as in '{example}'.")
    sides = [parser.convert(side) for side in (root.left, *root.comparators)]
    relations = []
    for operator, (left, right) in zip(root.ops, pairwise(sides), strict=True):
        pair = (right, left) if isinstance(operator, ast.Lt | ast.LtE) else (left, right)
        margin = Expression(Call("-", pair), text, place)
        relations.append(Relation(margin, isinstance(operator, ast.Eq)))
    return relations


def _error(text: str, place: str, message: str) -> InputError:
    shown = text if len(text) <= 120 else text[:117] + "..."
    return InputError(f'{place}: in "{shown}", {message}')


class _Parser:
    """Python's grammar over placeholders, so that keywords and Greek letters are plain names."""

    def __init__(self, text: str, place: str) -> None:
        self._text, self._place = text, place
        self._leaves: list[float | Name] = []
        if len(text) > MAX_LENGTH:
            raise self._fail(f"there are over {MAX_LENGTH} characters. Split it in [equations].")
        words = [""]
        for token in _TOKEN.finditer(text):
            # Only after a value, so that these two can still be names.
            joins = token.group() in ("and", "or") and words[-1].startswith(("_", ")"))
            words.append(token.group() if joins else self._placeholder(token))
        source = " ".join(words[1:])
        if source.count("(") != source.count(")"):
            raise self._fail("the brackets do not balance. Add or remove one.")
        try:
            with _PARSING:
                self.root = ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except SyntaxError as error:
            if "nested" in error.msg:
                raise self._too_deep() from None
            raise self._fail(
                "an operator or a value is missing. Write every product with *, as in 2*k."
            ) from None

    def _placeholder(self, token: re.Match[str]) -> str:
        word = token.group()
        if token.lastgroup == "symbol":
            return _PYTHON_SYMBOLS.get(word, word)
        if token.lastgroup == "other":
            raise self._fail(f"'{word}' is not allowed. Use + - * / ** and round brackets.")
        if token.lastgroup == "number" and not math.isfinite(float(word)):
            raise self._fail(f"the number {word[:20]} is too large. Use other units.")
        self._leaves.append(float(word) if token.lastgroup == "number" else Name(word))
        return f"_{len(self._leaves) - 1}"

    def convert(self, node: ast.expr, depth: int = 0) -> Node:
        if depth > MAX_DEPTH:
            raise self._too_deep()
        match node:
            case ast.Name(id=placeholder):
                return self._leaves[int(placeholder[1:])]
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.convert(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return Call("neg", (self.convert(operand, depth + 1),))
            case ast.BinOp(left=left, op=operator, right=right):
                operands = (self.convert(left, depth + 1), self.convert(right, depth + 1))
                return Call(_OPERATORS[type(operator)], operands)
            case ast.Compare(left=left, ops=operators, comparators=others):
                sides = pairwise(self.convert(each, depth + 1) for each in (left, *others))
                links = [
                    Call(_OPERATORS[type(op)], pair)
                    for op, pair in zip(operators, sides, strict=True)
                ]
                return links[0] if len(links) == 1 else Call("and", tuple(links))
            case ast.BoolOp(op=joiner, values=values):
                parts = tuple(self.convert(each, depth + 1) for each in values)
                return Call(_OPERATORS[type(joiner)], parts)
            case ast.Call(func=function, args=arguments, keywords=[]):
                name = self._function(self.convert(function, depth + 1), len(arguments))
                return Call(name, tuple(self.convert(each, depth + 1) for each in arguments))
            case ast.Tuple():
                raise self._fail("a comma stands outside a function. Write decimals with a point.")
        raise self._fail("only arithmetic is allowed here. Use + - * / ** and functions.")

    def _function(self, callee: Node, count: int) -> str:
        if not isinstance(callee, Name):
            raise self._fail("a * is missing before a bracket.")
        name = callee.name
        if name not in FUNCTIONS:
            hint = suggest(_USUAL_NAMES.get(name, name), FUNCTIONS)
            raise self._fail(f"'{name}' is not a function (a product needs *). {hint}")
        if name in _ONE_ARGUMENT and count != 1:
            raise self._fail(f"{name}() takes one argument, not {count}.")
        if (wanted := _SIGNATURES.get(name)) and count != len(wanted):
            number = ("one argument", "two arguments", "three arguments")[len(wanted) - 1]
            raise self._fail(f"{name}() takes {number}: {name}({', '.join(wanted)}).")
        if name in ("min", "max") and count < 2:
            raise self._fail(f"{name}() takes two or more arguments.")
        return name

    def _too_deep(self) -> InputError:
        return self._fail("the nesting is too deep. Split it in [equations].")

    def _fail(self, message: str) -> InputError:
        return _error(self._text, self._place, message)
