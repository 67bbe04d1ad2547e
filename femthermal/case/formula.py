"""Arithmetic formulas in one variable. They are parsed into NumPy calls, and never executed as code."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from femthermal import complex_step

MAX_LENGTH = 2000
MAX_NESTING = 100

type Function = Callable[[Any], Any]

_CONSTANTS = {"pi": math.pi, "e": math.e}
_FUNCTIONS: dict[str, Function] = {
    "abs": complex_step.absolute,
    "atan": np.arctan,
    "cos": np.cos,
    "cosh": np.cosh,
    "exp": np.exp,
    "ln": np.log,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "sinh": np.sinh,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
}
_REDUCTIONS = {"min": complex_step.smaller, "max": complex_step.larger}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def parse_formula(text: str, variable: str) -> Function:
    """Return the function of `variable` that `text` spells. Raises ValueError with the remedy."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}. Use a table.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.replace("^", "**").replace("−", "-").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f'cannot read the formula. Write it like "54 - 0.0333*{variable}".') from None
    function = _translate(tree.body, variable, 0)

    def evaluate(x: Any) -> Any:
        argument = np.asarray(x) + 0.0
        with np.errstate(all="ignore"):
            return function(argument) + np.zeros(argument.shape)

    return evaluate


def _translate(node: ast.expr, variable: str, nesting: int) -> Function:
    """Turn a node of the syntax tree into a function of the variable. Whatever is not listed here is refused."""
    if nesting > MAX_NESTING:
        raise ValueError(f"the formula is nested more than {MAX_NESTING} deep. Use a table.")

    def inner(child: ast.expr) -> Function:
        return _translate(child, variable, nesting + 1)

    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return lambda _: np.float64(number)
        case ast.Name(id=name) if name == variable:
            return lambda x: x
        case ast.Name(id=name) if name in _CONSTANTS:
            return lambda _: np.float64(_CONSTANTS[name])
        case ast.Name(id=name):
            raise ValueError(f"the formula uses {name!r}, but its variable is {variable}.")
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _applied(_OPERATORS[type(sign)], inner(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _applied(_OPERATORS[type(op)], inner(left), inner(right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _applied(_FUNCTIONS[name], inner(argument))
        case ast.Call(func=ast.Name(id=name), args=[_, _, *_] as args, keywords=[]) if name in _REDUCTIONS:
            return _applied(lambda *values: reduce(_REDUCTIONS[name], values), *map(inner, args))
        case ast.IfExp(test=ast.Compare(left=left, ops=ops, comparators=rest), body=body, orelse=other) if all(
            type(op) in _COMPARISONS for op in ops
        ):

            def holds(*values: Any) -> Any:
                pairs = zip(ops, values, values[1:], strict=False)
                return reduce(operator.and_, (_COMPARISONS[type(op)](a.real, b.real) for op, a, b in pairs))

            return _applied(np.where, _applied(holds, *map(inner, [left, *rest])), inner(body), inner(other))
    known = ", ".join([*_FUNCTIONS, *_REDUCTIONS])
    raise ValueError(f"a formula holds only numbers, + - * / ^, `a if {variable} < 1 else b` and: {known}.")


def _applied(function: Callable[..., Any], *arguments: Function) -> Function:
    return lambda x: function(*(argument(x) for argument in arguments))
