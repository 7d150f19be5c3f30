"""Just enough polynomial arithmetic to generate problems and to write them for SCIP."""

import ast
import functools
import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

# A variable's index from 0, once for each power, in order.
Monomial = tuple[int, ...]


@dataclass(frozen=True)
class Polynomial:
    terms: dict[Monomial, float]

    @staticmethod
    def sum_of(terms: Iterable[tuple[Monomial, float]]) -> "Polynomial":
        total: defaultdict[Monomial, float] = defaultdict(float)
        for monomial, coefficient in terms:
            total[monomial] += coefficient
        return Polynomial({monomial: coefficient for monomial, coefficient in total.items() if coefficient})

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return Polynomial.sum_of([*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        pairs = itertools.product(self.terms.items(), other.terms.items())
        return Polynomial.sum_of((tuple(sorted(left + right)), a * b) for (left, a), (right, b) in pairs)

    @property
    def variables(self) -> int:
        return 1 + max(index for monomial in self.terms for index in monomial)

    def substitute(self, images: list["Polynomial"]) -> "Polynomial":
        parts = (product([constant(c), *(images[index] for index in monomial)]) for monomial, c in self.terms.items())
        return functools.reduce(Polynomial.__add__, parts)

    def text(self) -> str:
        """One term to a line, which is valid in both the .poly notation and PIP."""
        lines = []
        for monomial, coefficient in self.terms.items():
            powers = (f" x{i + 1}" + (f"^{power}" if power > 1 else "") for i, power in Counter(monomial).items())
            lines.append(f" {'-' if coefficient < 0 else '+'} {abs(coefficient)!r}{''.join(powers)}\n")
        return "".join(lines)


def constant(value: float) -> Polynomial:
    return Polynomial({(): value})


def product(factors: Iterable[Polynomial]) -> Polynomial:
    return functools.reduce(Polynomial.__mul__, factors, constant(1))


def parse(text: str) -> Polynomial:
    """Reads an expression in x1, x2, ... with every `*` written out."""
    return _expand(ast.parse(f"({text.replace('^', '**')}\n)", mode="eval").body)


def _expand(node: ast.expr) -> Polynomial:
    match node:
        case ast.Constant(int(value)):
            return constant(value)
        case ast.Name(name):
            return Polynomial({(int(name.removeprefix("x")) - 1,): 1})
        case ast.BinOp(left, ast.Add(), right):
            return _expand(left) + _expand(right)
        case ast.BinOp(left, ast.Sub(), right):
            return _expand(left) + constant(-1) * _expand(right)
        case ast.BinOp(left, ast.Mult(), right):
            return _expand(left) * _expand(right)
        case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))):
            return product([_expand(base)] * power)
    raise ValueError(f"cannot expand {ast.unparse(node)}")


def dense(variables: int, degrees: Iterable[int], draw: int = 0) -> Polynomial:
    """Every monomial of these degrees, with a standard normal coefficient. The size and the draw are the seed."""
    generator = random.Random(variables + 1000 * draw)
    monomials = (m for degree in degrees for m in itertools.combinations_with_replacement(range(variables), degree))
    return Polynomial.sum_of((monomial, round(generator.gauss(0, 1), 3)) for monomial in monomials)


def skewed(form: Polynomial, seed: int) -> Polynomial:
    """The form at (I + E)x, with E off the diagonal."""
    generator, indices = random.Random(seed), range(form.variables)

    def entry(row: int, column: int) -> float:
        # Eighths keep the expansion exact in doubles, so that the form's zeros survive.
        return 1 if row == column else generator.randint(-3, 3) / 8

    return form.substitute([Polynomial.sum_of(((j,), entry(i, j)) for j in indices) for i in indices])


def pip_on_box(objective: Polynomial, constraints: str = "") -> str:
    bounds = "".join(f" -1 <= x{index + 1} <= 1\n" for index in range(objective.variables))
    return f"Minimize\n obj:{objective.text()}Subject to\n{constraints}Bounds\n{bounds}End\n"


def pip_on_sphere(form: Polynomial) -> str:
    squares = " + ".join(f"x{index + 1}^2" for index in range(form.variables))
    return pip_on_box(form, f" sphere: {squares} = 1\n")
