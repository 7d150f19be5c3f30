"""Writes numbers and SymPy expressions in the problem notation, exactly."""

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .errors import InputError

# Any other name could be a keyword, or another spelling of a name, so it gets an alias.
PLAIN_NAME = re.compile(r"[A-Za-z](0|[1-9][0-9]*)?")
FUNCTIONS = {"Abs": "abs", "Min": "min", "Max": "max"}
ASSUMPTIONS = {"positive": "> 0", "negative": "< 0", "nonnegative": ">= 0", "nonpositive": "<= 0", "nonzero": "!= 0"}


def is_sympy(value: object) -> bool:
    """Whether it comes from SymPy, which is then imported already."""
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def number(value: Any) -> str:
    """A number, exactly. A float stands for the shortest decimal that gives it back, so 0.1 is 1/10."""
    if getattr(value, "is_Float", False):
        value = float(value) if value._prec <= 53 else Decimal(str(value))
    if isinstance(value, numbers.Rational):
        return str(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Real | Decimal) and math.isfinite(value):
        return str(value)
    raise InputError(f"{value!r} is not a finite real number")


class Writer:
    """Writes expressions, and remembers which symbol each name stands for."""

    def __init__(self) -> None:
        self.symbols: dict[str, Any] = {}
        self._names: dict[Any, str] = {}

    def name(self, symbol: Any) -> str:
        if symbol not in self._names:
            if symbol.is_real is False or any(
                getattr(symbol, f"is_{kind}") for kind in ("even", "odd", "prime", "composite")
            ):
                raise InputError(
                    f"{symbol} is assumed to be even, odd, prime, composite or not real; none can be posed"
                )
            is_free = PLAIN_NAME.fullmatch(symbol.name) and symbol.name not in self.symbols
            self._names[symbol] = symbol.name if is_free else f"var{len(self._names)}"
            self.symbols[self._names[symbol]] = symbol
        return self._names[symbol]

    def assumed(self, symbols: list[Any]) -> list[str]:
        """The signs and the integers that SymPy may have used to simplify, as constraints."""
        signs = (
            (symbol, [text for kind, text in ASSUMPTIONS.items() if getattr(symbol, f"is_{kind}")])
            for symbol in symbols
        )
        integers = [f"{self.name(symbol)} integer" for symbol in symbols if symbol.is_integer]
        return [f"{self.name(symbol)} {texts[0]}" for symbol, texts in signs if texts] + integers

    def expression(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        if not is_sympy(value) or getattr(value, "is_Number", False):
            return f"({number(value)})"
        if getattr(value, "is_Poly", False):
            return self.expression(value.as_expr())
        if getattr(value, "is_Symbol", False):
            return self.name(value)
        kind = type(value).__name__
        if kind not in {"Add", "Mul", "Pow", *FUNCTIONS}:
            raise InputError(f"{value} cannot be used: there are only + - * /, rational powers, Abs, Min and Max")
        parts = [self.expression(part) for part in value.args]
        if kind in FUNCTIONS:
            return f"{FUNCTIONS[kind]}({', '.join(parts)})"
        return "(" + {"Add": " + ", "Mul": "*", "Pow": "^"}[kind].join(parts) + ")"

    def matrix(self, rows: Any) -> str:
        rows = rows.tolist() if hasattr(rows, "tolist") else rows
        return "[" + ", ".join("[" + ", ".join(map(self.expression, row)) + "]" for row in rows) + "]"

    def condition(self, value: Any) -> str:
        """A relation, a conjunction of them, or a matrix that is to be semidefinite. Text stays as it is."""
        if isinstance(value, bool):
            raise InputError(f"a constraint is just {value}; write an equation as sympy.Eq(a, b), not a == b")
        if getattr(value, "is_Relational", False):
            return f"{self.expression(value.lhs)} {value.rel_op} {self.expression(value.rhs)}"
        if getattr(value, "is_Matrix", False):
            return f"{self.matrix(value)} in psd"
        kind = type(value).__name__
        if kind == "And":
            return ", ".join(map(self.condition, value.args))
        if kind in {"BooleanTrue", "BooleanFalse"}:
            return "1 >= 0" if value else "0 >= 1"
        return self.expression(value)
