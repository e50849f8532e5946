"""The expression parser: seeded properties, and what it refuses."""

import math
import operator
import random
import time

import pytest

from campaigns import InputError, Problem
from simulators.language.expressions import Call, Name, parse
from tests.simulators.specs import solve

VALUES = {"E": 1.3, "I": 0.4, "lambda": 2.2, "θ": 0.8, "e1": 1.7, "_0": 0.6, "None": 1.1}
OPERATORS = {"+": (1, operator.add), "-": (1, operator.sub), "*": (2, operator.mul)}
OPERATORS |= {"/": (2, operator.truediv), "**": (4, math.pow)}
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "sin", "tanh")}
FUNCTIONS |= {
    "cos": math.cos,
    "tan": math.tan,
    "arctan": math.atan,
    "abs": abs,
    "neg": operator.neg,
}
FUNCTIONS |= {"min": min, "max": max}


def random_tree(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice([*map(Name, VALUES), 2.0, 0.5, 1.5e-7, round(rng.uniform(0, 9), 2)])
    function = rng.choice([*OPERATORS] * 4 + [*FUNCTIONS])
    count = 2 if function in OPERATORS else rng.randint(2, 3) if function in ("min", "max") else 1
    return Call(function, tuple(random_tree(rng, depth - 1) for _ in range(count)))


def written(node, rng, needed=0):
    """With the fewest brackets that the usual precedence allows, and stray spaces."""
    if not isinstance(node, Call):
        return node.name if isinstance(node, Name) else repr(node)
    if node.function == "neg":
        level, text = 3, "-" + written(node.arguments[0], rng, 3)
    elif node.function in OPERATORS:
        level = OPERATORS[node.function][0]
        sides = (5, 3) if node.function == "**" else (level, level + 1)
        symbol = rng.choice(["**", "^"]) if node.function == "**" else node.function
        left, right = (written(n, rng, s) for n, s in zip(node.arguments, sides, strict=True))
        text = rng.choice(["", " ", "\n"]).join([left, symbol, right])
    else:
        return f"{node.function}({', '.join(written(each, rng) for each in node.arguments)})"
    return f"({text})" if level < needed else text


def value_of(node):
    if not isinstance(node, Call):
        return VALUES[node.name] if isinstance(node, Name) else node
    function = FUNCTIONS.get(node.function) or OPERATORS[node.function][1]
    if abs(value := function(*map(value_of, node.arguments))) > 1e6:
        raise OverflowError  # a sine of it would be all rounding
    return value


def spec_of(*equations):
    return {"parameters": VALUES, "responses": {f"y{i}": e for i, e in enumerate(equations)}}


def test_a_written_tree_parses_back():
    rng = random.Random(0)
    for _ in range(2000):
        tree = random_tree(rng, 5)
        assert parse(written(tree, rng), "here").tree == tree


def test_the_compiled_value_is_that_of_plain_arithmetic():
    rng, expected = random.Random(1), {}
    while len(expected) < 500:
        tree = random_tree(rng, 4)
        try:
            expected[written(tree, rng)] = value_of(tree)
        except (ArithmeticError, ValueError):
            continue
    found = solve(spec_of(*expected), list(VALUES.values())).values[0]
    assert found == pytest.approx(list(expected.values()), rel=1e-8, abs=1e-12)


@pytest.mark.filterwarnings("error")
def test_any_text_parses_or_is_an_input_error():
    rng, outcomes = random.Random(2), set()
    pieces = [*"+-*/^(),.=<>[]'\"\\#:_ \0²٣", "**", "//", "1e", "9", "exp", "min", "x", "if", "()"]
    for _ in range(6000):
        text = list(written(random_tree(rng, 2), rng))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.randint(0, 2)] = [rng.choice(pieces)]
        try:
            outcomes.add(parse("".join(text), "here").place)
        except InputError as error:
            outcomes.add(str(error)[:8])
    assert outcomes == {"here", "here: in"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "not a finite number"),
        ("E + 9**9**9**9", "not a finite number"),
        ("E * log(0)", "not a finite number"),
        ("E / 0", "not a finite number"),
        ("E * 1e999", "too large"),
        pytest.param("(" * 5000 + "E" + ")" * 5000, "too deep", id="brackets"),
        pytest.param("-" * 9000 + "E", "too deep", id="signs"),
        pytest.param("E^" * 9000 + "E", "too deep", id="powers"),
        pytest.param("E+" * 9000 + "E", "too deep", id="terms"),
        pytest.param("E+" * 100_000 + "E", "over 20000 characters", id="huge"),
        pytest.param("9" * 19_000, "too large", id="digits"),
        ("__import__('os')", "not allowed"),
        ("E.real", "not allowed"),
        ("exp(*E)", "only arithmetic"),
        ("E if I else 2", "missing"),
        ("2E", "missing"),
        ("ln(E)", "Did you mean 'log'"),
        ("1,5*E", "decimals with a point"),
        ("", "."),
    ],
)
def test_refused_at_once(text, message):
    start = time.process_time()
    with pytest.raises(InputError, match=message):
        Problem(spec_of(text))
    assert time.process_time() - start < 1


def test_huge_powers_and_doubling_definitions_do_not_hang():
    equations = {f"q{i + 1}": f"q{i}/2 + q{i}/2" for i in range(300)} | {"q0": "I + I**1e15"}
    assert solve(spec_of("q300") | {"equations": equations}, list(VALUES.values())).values == 0.4
