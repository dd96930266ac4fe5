"""Tests on a point's variables in Python's notation, such as `w2 > w1`. They are parsed, and never run."""

import ast
import functools
import math
import numbers
import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from hinosf._errors import InputError, unknown

_LONGEST, _MOST_NODES = 2000, 400
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: lambda value, values: value in values,
    ast.NotIn: lambda value, values: value not in values,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "sqrt": math.sqrt,
    "log": math.log,
    "exp": math.exp,
}
_Part = Callable[[Mapping[str, Any]], Any]


class _AbsentError(Exception):
    """A comparison needs a variable that the point does not have."""


@dataclass(frozen=True)
class Expression:
    """A test of a point by name. A comparison with an absent variable or an undefined number is false."""

    text: str
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        _parsed(self.text, self.names)

    def __call__(self, point: Mapping[str, Any]) -> bool:
        try:
            return bool(_parsed(self.text, self.names)(point))
        except TypeError as error:
            raise InputError(f"{self.text!r:.80} cannot be worked out at {point!r:.80}: {error}") from None


@functools.lru_cache(maxsize=256)
def _parsed(text: str, names: tuple[str, ...]) -> _Part:
    try:
        tree = ast.parse(text.strip(), mode="eval").body if len(text) <= _LONGEST else None
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{text!r:.80} is not an expression: {getattr(error, 'msg', error)}") from None
    if tree is None or sum(not isinstance(it, ast.Load) for it in ast.walk(tree)) > _MOST_NODES:
        raise InputError(f"{text!r:.40} is too long; split it into a list of shorter expressions")
    return _test(tree, names)


def _test(node: ast.expr, names: Collection[str]) -> _Part:
    """The function that works out a part of an expression that is true or false."""
    match node:
        case ast.BoolOp(op, values):
            parts, join = [_test(it, names) for it in values], all if isinstance(op, ast.And) else any
            return lambda point: join(part(point) for part in parts)
        case ast.UnaryOp(ast.Not(), operand):
            negated = _test(operand, names)
            return lambda point: not negated(point)
        case ast.Compare(left, ops, comparators) if all(type(op) in _COMPARISONS for op in ops):
            listed = [False, *(isinstance(op, ast.In | ast.NotIn) for op in ops)]
            sides = zip(listed, [left, *comparators], strict=True)
            parts = [(_list if is_list else _value)(side, names) for is_list, side in sides]
            return functools.partial(_compare, [_COMPARISONS[type(op)] for op in ops], parts)
        case ast.Name() | ast.Attribute():  # A switch.
            _value(node, names)
            return operator.methodcaller("get", ast.unparse(node))
    _value(node, names)
    raise InputError(f"{ast.unparse(node)!r:.80} is no test; compare it with something, as in 'w2 > w1'")


def _compare(comparisons: list[Callable[..., Any]], parts: list[_Part], point: Mapping[str, Any]) -> bool:
    try:
        values = [part(point) for part in parts]
    except _AbsentError:
        return False
    return all(map(operator.call, comparisons, values, values[1:]))


def _list(node: ast.expr, names: Collection[str]) -> _Part:
    if not isinstance(node, ast.List | ast.Tuple | ast.Set):
        raise InputError(f"`in` needs a list such as ['a', 'b'], got {ast.unparse(node)!r:.80}")
    parts = [_value(it, names) for it in node.elts]
    return lambda point: [part(point) for part in parts]


def _value(node: ast.expr, names: Collection[str]) -> _Part:
    """The function that works out a part of an expression that is a number or a choice."""
    match node:
        case ast.Constant(constant) if constant is None or isinstance(constant, str | int | float):
            return lambda point: constant
        case ast.Name() | ast.Attribute() if (name := ast.unparse(node)).replace(".", "").isidentifier():
            if name not in names:
                raise InputError(unknown("variable", name, names))
            return functools.partial(_variable, name)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            function, operands = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            function, operands = _OPERATORS[type(op)], [operand]
        case ast.Call(ast.Name(called), operands, []) if called in _FUNCTIONS:
            function = _FUNCTIONS[called]
        case ast.Compare(_, ops) if all(type(op) in _COMPARISONS for op in ops):  # It counts as 0 or 1.
            return _test(node, names)
        case _:
            allowed = f"+ - * / // % **, comparisons, in, and, or, not, {', '.join(_FUNCTIONS)}"
            raise InputError(f"{ast.unparse(node)!r:.80} is not arithmetic; use variables, {allowed}")
    return functools.partial(_calculate, function, [_value(it, names) for it in operands])


def _variable(name: str, point: Mapping[str, Any]) -> Any:
    if name not in point:
        raise _AbsentError
    return point[name]


def _calculate(function: Callable[..., Any], parts: list[_Part], point: Mapping[str, Any]) -> float:
    """Arithmetic is in floats, so that no power or product can take long."""
    operands = [part(point) for part in parts]
    if not all(isinstance(it, numbers.Real) for it in operands):
        raise TypeError(f"arithmetic needs numbers, got {operands!r:.60}")
    try:
        return function(*map(float, operands))
    except OverflowError:
        return math.inf
    except (ZeroDivisionError, ValueError):
        return math.nan
