"""Reads the plain part of the problem notation into SymPy, and refuses the rest."""

import ast
import enum
import operator
import re
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

import sympy
from sympy import Expr

ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
EXTREMA = {"min": sympy.Min, "max": sympy.Max}
PIECEWISE = (sympy.Abs, sympy.Min, sympy.Max)
# All that the peers are ever handed. Division by zero and a root of a negative number give something else.
REAL_TERMS = (sympy.Symbol, sympy.Rational, sympy.Add, sympy.Mul, sympy.Pow, *PIECEWISE)


class Untranslatable(Exception):
    """The statement cannot be handed to every peer with its meaning intact."""


class Kind(enum.StrEnum):
    POLYNOMIAL = "polynomial"
    RATIONAL = "rational"
    RADICAL = "radical"


@dataclass
class Statement:
    """The goal is at least zero wherever the constraints hold and everything is defined."""

    goal: Expr = sympy.S.Zero
    nonnegative: list[Expr] = field(default_factory=list)
    zero: list[Expr] = field(default_factory=list)
    # These are noted as they are read, because SymPy forgets the domain of x/x and of sqrt(x)^2.
    denominators: list[Expr] = field(default_factory=list)
    radicands: list[Expr] = field(default_factory=list)

    @property
    def expressions(self) -> list[Expr]:
        return [self.goal, *self.nonnegative, *self.zero]

    @property
    def kind(self) -> Kind:
        """`abs`, `min` and `max` count as roots, since |x| is the root of x^2."""
        if self.radicands or any(expression.has(*PIECEWISE) for expression in self.expressions):
            return Kind.RADICAL
        return Kind.RATIONAL if self.denominators else Kind.POLYNOMIAL


def parse(text: str) -> Statement:
    """Takes a goal on one line, then constraints with `>=`, `<=` or `=`. Every product needs its `*`."""
    goal, *constraints = re.split(r"\bsubject to\b", re.sub(r"#.*", "", text), maxsplit=1)
    reader = _Reader()
    try:
        reader.read_goal(re.sub(r"^\s*minimize\b", "", goal))
        for line in re.split(r"[\n;]", "".join(constraints)):
            if line.strip():
                reader.read_constraints(line)
    except RecursionError:
        raise Untranslatable("an expression is too long") from None
    statement = reader.statement
    for expression in (*statement.expressions, *statement.denominators, *statement.radicands):
        if not all(isinstance(term, REAL_TERMS) for term in sympy.preorder_traversal(expression)):
            raise Untranslatable("an expression is not real")
    return statement


class _Reader:
    """Python's grammar gives the precedence. Nothing is run as Python."""

    def __init__(self) -> None:
        self.statement = Statement()
        self.source = ""

    def read_goal(self, text: str) -> None:
        match self.syntax(text):
            case ast.Compare(left, [ast.GtE()], [right]) | ast.Compare(right, [ast.LtE()], [left]):
                self.statement.goal = self.expression(left) - self.expression(right)
            case node:
                self.statement.goal = self.expression(node)

    def read_constraints(self, text: str) -> None:
        """Names before a relation share it, as in `a, b, c >= 0`."""
        line = self.syntax(text)
        match line.elts if isinstance(line, ast.Tuple) else [line]:
            case [*names, ast.Compare(ast.Name() as last, [relation], [right])] if all(
                isinstance(name, ast.Name) for name in names
            ):
                for name in (*names, last):
                    self.relate(name, relation, right)
            case nodes:
                for node in nodes:
                    if not isinstance(node, ast.Compare):
                        raise Untranslatable("a constraint has no relation")
                    for relation, (left, right) in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
                        self.relate(left, relation, right)

    def syntax(self, text: str) -> ast.expr:
        self.source = re.sub(r"(?<![<>=!])=(?!=)", "==", text.strip().replace("^", "**"))
        if not self.source.isascii():
            raise Untranslatable("it is not written in ASCII")
        try:
            return ast.parse(self.source, mode="eval").body
        except (SyntaxError, ValueError):
            raise Untranslatable("it is not in the plain notation, with one relation to a line and every `*`") from None

    def relate(self, left: ast.expr, relation: ast.cmpop, right: ast.expr) -> None:
        match relation:
            case ast.GtE():
                self.statement.nonnegative.append(self.expression(left) - self.expression(right))
            case ast.LtE():
                self.statement.nonnegative.append(self.expression(right) - self.expression(left))
            case ast.Eq():
                self.statement.zero.append(self.expression(left) - self.expression(right))
            case _:
                # Closing a strict constraint could hand triples a false statement.
                raise Untranslatable("triples takes only the relations `>=`, `<=` and `=`")

    def expression(self, node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value) if type(value) is int:
                return sympy.Integer(value)
            case ast.Constant(float()):
                return sympy.Rational(Fraction(ast.get_source_segment(self.source, node) or ""))
            case ast.Name(name) if name.lower() not in ("inf", "infinity", "min", "max", "minimize", "maximize"):
                # x_1 and x1 are the same variable.
                return sympy.Symbol(re.sub(r"_(?=\d+$)", "", name))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.expression(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return -self.expression(operand)
            case ast.BinOp(left, ast.Div(), right):
                return self.expression(left) * self.power(self.expression(right), sympy.S.NegativeOne)
            case ast.BinOp(left, ast.Pow(), right):
                return self.power(self.expression(left), self.expression(right))
            case ast.BinOp(left, operation, right) if type(operation) in ARITHMETIC:
                return ARITHMETIC[type(operation)](self.expression(left), self.expression(right))
            case ast.Call(ast.Name("sqrt"), [argument], []):
                return self.power(self.expression(argument), sympy.S.Half)
            case ast.Call(ast.Name("abs"), [argument], []):
                return sympy.Abs(self.expression(argument))
            case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in EXTREMA:
                return EXTREMA[name](*map(self.expression, arguments))
        raise Untranslatable(f"`{ast.unparse(node)[:40]}` has no translation")

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if not exponent.is_Rational:
            raise Untranslatable("an exponent is not a rational number")
        power = base**exponent
        if base.is_number and not power.is_real:
            raise Untranslatable("an expression is not real")
        if base.is_number and power.is_Rational:
            return power
        if exponent < 0 and not base.is_number:
            self.statement.denominators.append(base)
        if not exponent.is_Integer:
            self.statement.radicands.append(base)
        return power
