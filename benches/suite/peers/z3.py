"""Z3, which proves a statement by finding that a counterexample is unsatisfiable."""

import functools
import math

import sympy
import z3
from sympy import Expr

from suite.peers.child import Outcome, Run, Solve, measure
from suite.statement import Statement


def prove(statement: Statement, limit: float) -> Run:
    def prepare() -> Solve:
        context = z3.Context()
        solver = z3.Solver(ctx=context)
        solver.set(timeout=math.ceil(1000 * limit))
        solver.add(Encoding(context).counterexample(statement))

        def solve() -> Outcome:
            answer = solver.check()
            if answer == z3.unsat:
                return Outcome("proved")
            return Outcome("disproved" if answer == z3.sat else "unknown", gave_up=True)

        return solve

    return measure(prepare, limit)


class Encoding:
    """Keeps to the arithmetic that Z3 decides: a power is a product, and a root is a variable with its equation."""

    def __init__(self, context: z3.Context) -> None:
        self.context = context
        self.roots: dict[tuple[Expr, int], z3.ArithRef] = {}
        self.definitions: list[z3.BoolRef] = []

    def counterexample(self, statement: Statement) -> list[z3.BoolRef]:
        conditions = [
            *(self.term(expression) >= 0 for expression in (*statement.nonnegative, *statement.radicands)),
            *(self.term(expression) == 0 for expression in statement.zero),
            *(self.term(expression) != 0 for expression in statement.denominators),
            self.term(statement.goal) < 0,
        ]
        return [*self.definitions, *conditions]

    def term(self, expression: Expr) -> z3.ArithRef:
        if expression.is_Rational:
            return z3.RealVal(str(expression), self.context)
        if expression.is_Symbol:
            return z3.Real(expression.name, self.context)
        if expression.is_Pow:
            power = z3.Product([self.root(expression.base, expression.exp.q)] * abs(expression.exp.p))
            return power if expression.exp > 0 else 1 / power
        terms = [self.term(argument) for argument in expression.args]
        match expression:
            case sympy.Add():
                return z3.Sum(terms)
            case sympy.Mul():
                return z3.Product(terms)
            case sympy.Abs():
                return z3.Abs(terms[0])
            case sympy.Min():
                return functools.reduce(lambda a, b: z3.If(a <= b, a, b), terms)
            case sympy.Max():
                return functools.reduce(lambda a, b: z3.If(a >= b, a, b), terms)
        raise TypeError(f"{expression} is not a term of a statement")

    def root(self, radicand: Expr, index: int) -> z3.ArithRef:
        if index == 1:
            return self.term(radicand)
        if (radicand, index) not in self.roots:
            root = self.roots[radicand, index] = z3.FreshReal("root", self.context)
            equation = z3.Product([root] * index) == self.term(radicand)
            self.definitions += [root >= 0, equation]
        return self.roots[radicand, index]
