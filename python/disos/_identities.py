"""The identities of a proof, as SymPy expressions."""

from dataclasses import dataclass
from math import prod
from typing import Any


@dataclass(frozen=True)
class Identity:
    """`left` = sum(`terms`) + `residual`, exactly, in one case of a proof.

    Each term is a weighted square times some assumptions, or a multiple of an equation. `coordinates` gives the
    problem's variables in terms of the identity's, if those are its own; it is empty if they are not polynomials.
    """

    left: Any
    terms: list[Any]
    assumptions: list[Any]
    coordinates: dict[Any, Any] | None

    @property
    def residual(self) -> Any:
        """What rounding left over. The verifier has bounded it in this case."""
        import sympy

        return sympy.expand(self.left - sympy.Add(*self.terms))

    def _repr_latex_(self) -> str:
        import sympy

        parts = [*self.terms, self.residual]
        return f"${sympy.latex(self.left)} = {' + '.join(sympy.latex(part) for part in parts if part != 0) or 0}$"


def read(listing: dict[str, Any], keys: dict[str, Any]) -> list[Identity]:
    """The identities in the user's own symbols, where there are any."""
    import sympy

    given = {name: key for name, key in keys.items() if isinstance(key, sympy.Symbol)}
    symbols = [given[name] if name in given else sympy.Symbol(name) for name in listing["names"]]
    return [_identity(fields, symbols) for fields in listing["identities"]]


def _identity(fields: dict[str, Any], symbols: list[Any]) -> Identity:
    import sympy

    def written(terms: list[Any], variables: Any) -> Any:
        return sympy.Add(*(sympy.Rational(value) * prod(map(variables, factors)) for value, factors in terms))

    def coordinate(place: int) -> Any:
        return sympy.Symbol(f"u_{{{place + 1}}}")

    meanings = [written(meaning, symbols.__getitem__) for meaning in fields["meanings"]]
    is_plain = fields["coordinates"] is None

    def polynomial(terms: list[Any]) -> Any:
        return written(terms, meanings.__getitem__ if is_plain else coordinate)

    def term(parts: dict[str, Any]) -> Any:
        factors = [sympy.Rational(parts["weight"]), *map(polynomial, parts["factors"]), polynomial(parts["root"]) ** 2]
        kept = [factor for factor in factors if factor != 1] or [sympy.Integer(1)]
        return sympy.Mul(*kept, evaluate=False)

    assumptions = [
        sympy.Rel(polynomial(side), 0, "==" if relation == "=" else relation, evaluate=False)
        for side, relation in fields["assumptions"]
    ]
    coordinates = None if is_plain else dict(zip(symbols, map(polynomial, fields["coordinates"]), strict=False))
    return Identity(polynomial(fields["left"]), list(map(term, fields["terms"])), assumptions, coordinates)
