"""Programs with unknowns, built from SymPy expressions."""

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from math import comb, prod
from typing import Any

from ._native import MAX_UNKNOWNS
from ._notation import Writer
from .errors import InputError


class Program:
    """Numbers and polynomials to find, under constraints that are affine in them. It needs SymPy.

    >>> program = Program()
    >>> t = program.unknown("t")
    >>> program.require(x**2 + 4 >= t*x, for_all=[x])
    >>> program.maximize(t)
    >>> disos.solve(program).unknowns
    {'t': 4}
    """

    def __init__(self) -> None:
        self._writer = Writer()
        self._scalars: list[str] = []
        self._unknowns: dict[str, Any] = {}
        self._objective = ""
        self._constraints: list[str] = []

    def unknown(self, name: str, variables: Sequence[Any] = (), degree: int | tuple[int, int] = 0) -> Any:
        """A number, or a polynomial in some variables: a form of one degree, or with a range of degrees."""
        import sympy

        least, most = (degree, degree) if isinstance(degree, int) else degree
        if name in self._unknowns or not 0 <= least <= most or bool(variables) != bool(most):
            raise InputError(f"{name!r} is declared twice, or its degree does not fit its variables")
        counts = (comb(max(len(variables), 1) + own - 1, own) for own in range(least, min(most, MAX_UNKNOWNS) + 1))
        if len(self._scalars) + sum(counts) > MAX_UNKNOWNS:
            raise InputError(f"{name!r} is past the limit of {MAX_UNKNOWNS} unknown numbers")
        monomials = [
            prod(factors) for own in range(least, most + 1) for factors in combinations_with_replacement(variables, own)
        ]
        scalars = [sympy.Dummy(f"{name}_{place}" if variables else name, real=True) for place in range(len(monomials))]
        self._scalars += map(self._writer.name, scalars)
        self._unknowns[name] = sympy.Add(
            *(scalar * monomial for scalar, monomial in zip(scalars, monomials, strict=True))
        )
        return self._unknowns[name]

    def minimize(self, objective: Any) -> None:
        """Sets the objective. Without one, any feasible unknowns will do."""
        self._objective = f"minimize {self._writer.expression(objective)}"

    def maximize(self, objective: Any) -> None:
        """Sets an objective to be made large."""
        self._objective = f"maximize {self._writer.expression(objective)}"

    def require(self, condition: Any, for_all: Iterable[Any] = (), given: Iterable[Any] = ()) -> None:
        """Adds a relation, or a semidefinite matrix, for all values of some variables that meet `given`."""
        variables, limits = list(for_all), list(given)
        for part in condition.args if type(condition).__name__ == "And" else [condition]:
            self._add(self._writer.condition(part), variables, limits)

    def require_copositive(self, matrix: Any, for_all: Iterable[Any] = (), given: Iterable[Any] = ()) -> None:
        """Adds a matrix M for which v'Mv must be at least 0 whenever v is."""
        self._add(f"{self._writer.matrix(matrix)} in copositive", list(for_all), list(given))

    def _add(self, text: str, variables: list[Any], given: list[Any]) -> None:
        if any(variable.is_integer for variable in variables):
            raise InputError("the variables of a program are real, so none may be assumed to be an integer")
        # A polynomial that is nonnegative on an open set is so on its closure.
        closed = [sign.replace("> ", ">= ").replace("< ", "<= ") for sign in self._writer.assumed(variables)]
        limits = [*map(self._writer.condition, given), *(sign for sign in closed if "!=" not in sign)]
        if variables:
            text += " for all " + ", ".join(map(self._writer.name, variables))
        self._constraints.append(text + (" with " + ", ".join(limits) if limits else ""))

    def _written(self) -> tuple[str, dict[str, Any]]:
        lines = [f"unknown {', '.join(self._scalars)}", self._objective, "subject to", ";\n".join(self._constraints)]
        return "\n".join(lines), self._writer.symbols

    def _values(self, scalars: dict[str, str]) -> dict[str, Any]:
        import sympy

        values = {self._writer.symbols[name]: sympy.Rational(value) for name, value in scalars.items()}
        return {name: unknown.xreplace(values) for name, unknown in self._unknowns.items()}
