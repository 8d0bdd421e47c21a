"""Formulas: parsed against an allow-list, evaluated with exact derivatives, never run as code."""

import ast
import copy
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Any, Self

from qcservice.messages import Message, join

from .derivatives import RULES, STILL, UNBOUNDED, Derivatives
from .errors import MethodError, suggest

MAX_LENGTH = 2000
MAX_DEPTH = 100
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<operator>\*\*|[-+*/^()])|(?P<other>\S)"
)


@dataclass(frozen=True, eq=False)
class _Operation:
    name: str
    value: Callable[..., float]
    slopes: tuple[Callable[..., float], ...]  # the partial derivative for each argument


def _function(name: str, value: Callable[..., float], slope: Callable[..., float]) -> _Operation:
    return _Operation(name, value, (slope,))


_BINARY: dict[type, _Operation] = {
    ast.Add: _Operation("+", operator.add, (lambda a, b: 1.0, lambda a, b: 1.0)),
    ast.Sub: _Operation("-", operator.sub, (lambda a, b: 1.0, lambda a, b: -1.0)),
    ast.Mult: _Operation("*", operator.mul, (lambda a, b: b, lambda a, b: a)),
    ast.Div: _Operation("/", operator.truediv, (lambda a, b: 1 / b, lambda a, b: -a / b / b)),
    ast.Pow: _Operation(
        "^",
        math.pow,
        (
            lambda a, b: b * math.pow(a, b - 1) if b else 0.0,
            lambda a, b: math.pow(a, b) * math.log(a) if a else 0.0,
        ),
    ),
}
_NEGATE = _function("-", operator.neg, lambda x: -1.0)
_CONTEXT = Context(prec=34)
_DECIMAL: dict[_Operation, Callable[..., Decimal]] = {
    _BINARY[ast.Add]: _CONTEXT.add,
    _BINARY[ast.Sub]: _CONTEXT.subtract,
    _BINARY[ast.Mult]: _CONTEXT.multiply,
    _BINARY[ast.Div]: _CONTEXT.divide,
    _NEGATE: _CONTEXT.minus,
}
FUNCTIONS = {
    function.name: function
    for function in (
        _function("sqrt", math.sqrt, lambda x: 0.5 / math.sqrt(x)),
        _function("exp", math.exp, math.exp),
        _function("ln", math.log, lambda x: 1 / x),
        _function("log10", math.log10, lambda x: 1 / (x * math.log(10))),
        _function("abs", abs, lambda x: x / abs(x)),
        _function("sin", math.sin, math.cos),
        _function("cos", math.cos, lambda x: -math.sin(x)),
        _function("tan", math.tan, lambda x: 1 / math.cos(x) ** 2),
        _function("asin", math.asin, lambda x: 1 / math.sqrt(1 - x * x)),
        _function("acos", math.acos, lambda x: -1 / math.sqrt(1 - x * x)),
        _function("atan", math.atan, lambda x: 1 / (1 + x * x)),
    )
}
CONSTANTS = {"pi": math.pi}
# NumPy's names for the operations, where they differ.
_NUMPY = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power", "ln": "log"}

# A step is a constant, an input's name, or an operation on the results of earlier steps.
_Step = float | str | tuple[_Operation, tuple[int, ...]]


class Formula:
    def __init__(self, text: str) -> None:
        self.text = text
        self._steps: list[_Step] = []
        tree, self._words = _parse(text)
        self._compile(tree, depth=0)
        self.names = tuple(dict.fromkeys(s for s in self._steps if isinstance(s, str)))
        last = self._steps[-1]
        self.number = last if isinstance(last, float) else None  # if it is no more than that
        self._sort_steps()

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"  # not shown

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def value(self, inputs: Mapping[str, float]) -> float:
        return self._in_decimal(inputs)[-1]

    def renamed(self, names: Mapping[str, str]) -> Self:
        other = copy.copy(self)
        other._steps = [names[s] if isinstance(s, str) else s for s in self._steps]
        other.names = tuple(names[name] for name in self.names)
        other._sort_steps()
        return other

    def trials(self, inputs: Mapping[str, Any]) -> Any:
        """Return the formula's values for arrays of inputs. An undefined one is not finite."""
        import numpy as np

        stack: list[Any] = []  # each result is used once, by a later step
        for step in self._steps:
            if isinstance(step, tuple):
                operation, places = step
                name = "negative" if operation is _NEGATE else operation.name
                function = getattr(np, _NUMPY.get(name, name))
                stack[-len(places) :] = [function(*stack[-len(places) :])]
            else:
                stack.append(inputs[step] if isinstance(step, str) else step)
        return stack[0]

    def gradient(
        self, inputs: Mapping[str, float], rough: bool = False
    ) -> tuple[float, dict[str, float]]:
        """Return the value and its partial derivatives. An undefined derivative is not finite.

        `rough` works in binary, which is quicker and leaves noise in the last digits.
        """
        values = self._in_binary(inputs) if rough else self._in_decimal(inputs)
        weights = [1.0] * len(values)
        # The chain rule, from the result back to the inputs. Each step is used by just one other.
        for place, user, slope, first, second in self._slopes:
            try:
                weights[place] = weights[user] * (
                    slope(values[first]) if second is None else slope(values[first], values[second])
                )
            except (ArithmeticError, ValueError):
                weights[place] = math.nan
        partials = dict.fromkeys(self.names, 0.0)
        for place, name in reversed(self._inputs):
            partials[name] += weights[place]
        return values[-1], partials

    def bounds(self, inputs: Mapping[str, float], bounds: Mapping[str, Derivatives]) -> Derivatives:
        """Return bounds on the formula's derivatives, given those on its inputs' derivatives.

        They are infinite, unless all inputs that vary are joined by + − × ÷.
        """
        values, found = self._constants.copy(), [STILL] * len(self._steps)
        for place, name in self._inputs:
            values[place], found[place] = inputs[name], bounds[name]
        for place, operation, first, second in self._operations:
            values[place] = _apply(operation, values, first, second)
            if second is not None and (rule := RULES.get(operation.name)):
                found[place] = rule(values[first], found[first], values[second], found[second])
            elif operation is _NEGATE:
                found[place] = found[first]
            elif found[first] != STILL or (second is not None and found[second] != STILL):
                return UNBOUNDED
        return found[-1]

    def _in_decimal(self, inputs: Mapping[str, float]) -> list[float]:
        # In binary, 52.1234 − 52.1111 and 48.7777 − 48.7654 differ, and the difference would pass
        # for scatter.
        values, digits = self._constants.copy(), self._digits.copy()
        for place, name in self._inputs:
            value = values[place] = inputs[name]
            digits[place] = Decimal(str(value))
        for place, operation, first, second in self._operations:
            value = _apply(operation, values, first, second)
            if in_decimal := _DECIMAL.get(operation):
                digits[place] = (
                    in_decimal(digits[first])
                    if second is None
                    else in_decimal(digits[first], digits[second])
                )
                values[place] = float(digits[place])
            else:
                values[place], digits[place] = value, Decimal(str(value))
        return values

    def _in_binary(self, inputs: Mapping[str, float]) -> list[float]:
        values = self._constants.copy()
        for place, name in self._inputs:
            values[place] = inputs[name]
        for place, operation, first, second in self._operations:
            values[place] = _apply(operation, values, first, second)
        return values

    def _sort_steps(self) -> None:
        """Sort the steps by kind, so that an evaluation need not ask each step what it is."""
        steps = self._steps
        self._constants = [step if isinstance(step, float) else 0.0 for step in steps]
        self._digits = [Decimal(str(constant)) for constant in self._constants]
        self._inputs = [(place, step) for place, step in enumerate(steps) if isinstance(step, str)]
        self._operations = [
            (place, step[0], step[1][0], step[1][1] if len(step[1]) > 1 else None)
            for place, step in enumerate(steps)
            if isinstance(step, tuple)
        ]
        self._slopes = [
            (place, user, slope, first, second)
            for user, operation, first, second in reversed(self._operations)
            for place, slope in zip((first, second), operation.slopes, strict=False)
            if place is not None and not isinstance(steps[place], float)
        ]

    def _compile(self, node: ast.expr, depth: int) -> int:
        """Append the steps of `node`, and return the place of its result."""
        if depth > MAX_DEPTH:
            raise MethodError(
                Message("the formula is nested more than {depth} deep.", depth=MAX_DEPTH)
            )
        step: _Step
        match node:
            case ast.Name(id=word):
                step = self._words[word]
                if isinstance(step, str):
                    step = CONSTANTS.get(step, step)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._compile(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                step = _NEGATE, (self._compile(operand, depth + 1),)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                places = self._compile(left, depth + 1), self._compile(right, depth + 1)
                step = _BINARY[type(op)], places
            case ast.Call(func=ast.Name(id=word), args=[argument], keywords=[]):
                step = _look_up(self._words[word]), (self._compile(argument, depth + 1),)
            case _:
                raise _unreadable(self.text)
        self._steps.append(step)
        return len(self._steps) - 1


def _parse(text: str) -> tuple[ast.expr, dict[str, float | str]]:
    """Return the syntax tree, and the numbers and names that its stand-ins replace.

    The stand-ins let an input have a name such as `lambda`.
    """
    if len(text) > MAX_LENGTH:
        raise MethodError(
            Message("the formula is longer than {count} characters.", count=MAX_LENGTH)
        )
    words: dict[str, float | str] = {}
    tokens = []
    for match in _TOKEN.finditer(text):
        token = match.group()
        if match.lastgroup == "other":
            raise MethodError(
                Message(
                    '"{token}" is not allowed in a formula. '
                    "Use numbers with a decimal point, inputs, + - * / ^ and brackets.",
                    token=token,
                )
            )
        if match.lastgroup == "operator":
            tokens.append("**" if token == "^" else token)
            continue
        if match.lastgroup == "number" and math.isinf(float(token)):
            raise MethodError(Message("{number} is too large.", number=token))
        tokens.append(f"w{len(words)}")
        words[tokens[-1]] = float(token) if match.lastgroup == "number" else token
    try:
        return ast.parse(" ".join(tokens), mode="eval").body, words
    except (SyntaxError, RecursionError, MemoryError):
        raise _unreadable(text) from None


def _unreadable(text: str) -> MethodError:
    shown = text if len(text) <= 80 else text[:77] + "..."
    return MethodError(
        Message(
            '"{text}" is not a formula. Write * for every product, and close every bracket '
            "(at most {depth} deep).",
            text=shown,
            depth=MAX_DEPTH,
        )
    )


def _look_up(word: float | str) -> _Operation:
    if isinstance(word, float):
        raise MethodError(Message("write * between {number} and the bracket.", number=f"{word:g}"))
    if word == "log":
        # Base 10 in a spreadsheet and base e in most programs: a guess could be 2.3 times off.
        raise MethodError(Message('"log" is ambiguous. Write ln or log10.'))
    if word not in FUNCTIONS:
        raise MethodError(
            Message(
                '"{word}" is not a function. {mend} For a product, write *.',
                word=word,
                mend=suggest(word, FUNCTIONS),
            )
        )
    return FUNCTIONS[word]


def _apply(operation: _Operation, values: list[float], first: int, second: int | None) -> float:
    """Return an operation's result. `first` and `second` are its arguments' places in `values`."""
    function = operation.value
    try:
        value = (
            function(values[first]) if second is None else function(values[first], values[second])
        )
        if math.isfinite(value):
            return value
        raise OverflowError
    except (ZeroDivisionError, OverflowError, ValueError) as error:
        arguments = [values[place] for place in (first, second) if place is not None]
        raise _failure(operation, arguments, error) from None


def _failure(operation: _Operation, arguments: list[float], error: Exception) -> MethodError:
    shown = [f"{argument:g}" for argument in arguments]
    what = f" {operation.name} ".join(shown) if len(shown) > 1 else f"{operation.name}({shown[0]})"
    match error:
        case ZeroDivisionError():
            problem = Message("{calculation} is a division by zero.", calculation=what)
        case OverflowError():
            problem = Message("{calculation} is too large.", calculation=what)
        case _:
            problem = Message("{calculation} is not defined.", calculation=what)
    return MethodError(join(" ", [problem, Message("Check the values of the inputs.")]))
