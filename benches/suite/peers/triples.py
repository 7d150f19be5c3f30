"""The package triples, which looks for a sum of squares, through `sum_of_squares` with its defaults."""

import importlib
import os

import sympy
import triples
from sympy import Expr
from sympy.core.cache import clear_cache

from suite.peers.child import Outcome, Run, Solve, measure
from suite.statement import Statement

# These would be imported in the middle of a solve, on the clock.
LATE_IMPORTS = ("clarabel", "scipy.optimize", "scipy.sparse", "scipy.stats", "sympy.codegen", "sympy.sets.setexpr")


def prove(statement: Statement, limit: float) -> Run:
    for module in LATE_IMPORTS:
        importlib.import_module(module)

    def prepare() -> Solve:
        # It solves its semidefinite programs with Clarabel, which would otherwise take every core.
        os.environ["RAYON_NUM_THREADS"] = "1"
        inequalities = [*statement.nonnegative, *unstated_domain(statement)]
        # A repeat would otherwise look up what the run before it worked out.
        clear_cache()

        def solve() -> Outcome:
            try:
                solution = triples.sum_of_squares(statement.goal, inequalities, statement.zero, time_limit=limit)
            except Exception as error:
                return Outcome(type(error).__name__, gave_up=True)
            return Outcome("no proof", gave_up=True) if solution is None else Outcome("proved")

        return solve

    return measure(prepare, limit)


def unstated_domain(statement: Statement) -> list[Expr]:
    """The radicands whose sign triples would not know. Any other would only enlarge its programs."""
    powers = (power for expression in statement.expressions for power in expression.atoms(sympy.Pow))
    under_even_roots = {power.base for power in powers if power.exp.q % 2 == 0}
    signed = {symbol: sympy.Dummy(nonnegative=True) for symbol in statement.nonnegative if symbol.is_Symbol}
    return [
        radicand
        for radicand in dict.fromkeys(statement.radicands)
        if radicand not in under_even_roots and not radicand.xreplace(signed).is_nonnegative
    ]
