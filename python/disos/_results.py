"""What a search returns, and what a certificate proves."""

import html
import json
import os
from fractions import Fraction
from typing import Any

from . import _identities, _native
from ._posing import Posed


class Result:
    """The answer of a search. Its attributes are the fields of the JSON result; one that does not apply is None.

    `point` and `exact_point` are keyed by the user's symbols, or by rows, and `clique` holds the user's nodes.
    """

    status: str
    question: str
    domain: str
    verdict: str | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    relative_to: str | None = None
    relaxation_value: float | None = None
    variables: list[Any]
    point: dict[Any, float] | None = None
    exact_point: dict[Any, Fraction] | None = None
    max_violation: float | None = None
    curve: str | None = None
    clique: list[Any] | None = None
    unknowns: dict[str, Any] | None = None
    regions: int
    open_regions: int
    set_aside: int
    solves: int
    seconds: float
    message: str | None = None
    job: int | None = None
    standing: dict[str, Any] | None = None

    def __init__(self, solution: _native.Solution, posed: Posed | None) -> None:
        fields, self._text = solution.answer()
        self._solution: _native.Solution | None = solution
        self._posed = posed
        self._saved: tuple[bytes, str] = (b"", "")
        vars(self).update(json.loads(fields))
        keys = posed.keys if posed else {}
        self.variables = [keys.get(name, name) for name in self.variables]
        if self.point is not None:
            self.point = dict(zip(self.variables, self.point, strict=True))
        if self.exact_point is not None:
            self.exact_point = dict(zip(self.variables, map(Fraction, self.exact_point), strict=True))
        if self.clique is not None:
            self.clique = [keys.get(str(vertex), vertex) for vertex in self.clique]
        if self.unknowns is not None and posed and posed.program:
            self.unknowns = posed.program._values(self.unknowns)

    def _let_go(self) -> None:
        """Takes the proof into memory, which frees the state directory for the next call."""
        self._saved, self._solution = (self.certificate(), self.report()), None

    def certificate(self) -> bytes:
        """The proof, as JSON."""
        return self._solution.certificate() if self._solution else self._saved[0]

    def report(self) -> str:
        """One HTML page with pictures of the search."""
        return self._solution.report() if self._solution else self._saved[1]

    def verify(self) -> "Theorem":
        """Checks the proof in exact arithmetic, and that it is about the problem that was passed."""
        return Theorem(self.certificate(), self._posed)

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        page = html.escape(self.report())
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:34rem;border:0"></iframe>'


class Theorem:
    """What a certificate proves. Its attributes are the JSON fields of `disos verify`."""

    verified: bool
    statement: str
    question: str
    claims: dict[str, Any]
    verdict: str | None = None
    domain: str | None = None
    over: str | None = None
    relative_to: str | None = None
    variables: list[str] | None = None
    point_is_exact: bool | None = None
    regions: int | None = None
    unknowns: dict[str, str] | None = None

    def __init__(self, certificate: bytes, posed: Posed | None) -> None:
        fields, self._text = _native.verify(certificate, posed.problem if posed else None)
        self._certificate = certificate
        self._keys = posed.keys if posed else {}
        vars(self).update(json.loads(fields))

    def proof(self, latex: bool = False) -> str:
        """The cases and the squares, written out for a person."""
        return _native.show(self._certificate, latex)

    def identities(self) -> list[_identities.Identity]:
        """The sums of squares in the proof, one for each case that has any, as SymPy expressions."""
        return _identities.read(json.loads(_native.identities(self._certificate)), self._keys)

    def __repr__(self) -> str:
        return self._text


StrPath = str | os.PathLike[str]
