"""Turns what a user passes into a problem, and remembers how to give its answer back in the same terms."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from . import _native
from ._native import MAX_ROWS
from ._notation import Writer, is_sympy, number
from ._program import Program
from .errors import InputError, ReadingWarning


@dataclass(frozen=True)
class Posed:
    """A problem, with the user's symbol or node for each name in it."""

    problem: _native.Problem
    keys: dict[str, Any] = field(default_factory=dict)
    program: Program | None = None


def pose(command: str, subject: Any, constraints: Iterable[Any], over: str | None, format: str | None) -> Posed:
    """The problem that a command poses on text, a path, SymPy objects, a matrix, a graph or a `Program`."""
    is_single = isinstance(constraints, str) or is_sympy(constraints) or not isinstance(constraints, Iterable)
    listed = [constraints] if is_single else list(constraints)
    is_table = hasattr(subject, "shape") or isinstance(subject, list | tuple)
    is_matrix_goal = command == "nonnegative" and is_sympy(subject)
    if (
        isinstance(subject, str)
        or is_matrix_goal
        or not (is_table or command == "clique" or isinstance(subject, os.PathLike | Program))
    ):
        posed = _of_expressions(command, subject, listed, over, format)
    elif listed or command == "maximize":
        raise InputError("constraints and `maximize` need an expression, or text")
    elif isinstance(subject, os.PathLike):
        posed = Posed(_native.Problem.read(command, "", subject, over, format))
    elif isinstance(subject, Program):
        text, keys = subject._written()
        posed = Posed(_native.Problem.read(command, text, None, over, format), keys, subject)
    elif command == "clique":
        posed = _of_graph(subject)
    elif command == "nonnegative" or over not in {None, "simplex"}:
        raise InputError("a matrix of numbers is minimised on the simplex, or asked about by `copositive`")
    else:
        posed = _of_matrix(command, subject)
    for warning in posed.problem.warnings():
        warnings.warn(warning, ReadingWarning, stacklevel=4)
    return posed


def _of_expressions(command: str, goal: Any, constraints: list[Any], over: str | None, format: str | None) -> Posed:
    writer = Writer()
    if type(goal).__name__ == "And":
        raise InputError("a goal is one expression or one relation")
    text = ("maximize " if command == "maximize" else "") + writer.condition(goal)
    conditions = [writer.condition(constraint) for constraint in constraints]
    conditions += writer.assumed(list(writer.symbols.values()))
    if conditions:
        text += "\nsubject to\n" + ";\n".join(conditions)
    return Posed(_native.Problem.read(command, text, None, over, format), writer.symbols)


def _rows(matrix: Any) -> list[list[Any]]:
    if max(getattr(matrix, "shape", ()), default=0) > MAX_ROWS:
        raise InputError(f"the matrix is past the limit of {MAX_ROWS} rows")
    dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    dense = dense.to_numpy() if hasattr(dense, "to_numpy") else dense
    try:
        rows = [list(row) for row in (dense.tolist() if hasattr(dense, "tolist") else dense)]
    except TypeError as error:
        raise InputError("a matrix is a sequence of rows") from error
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError("the matrix is empty, or not square")
    for place, (row, column) in enumerate(zip(rows, zip(*rows, strict=True), strict=True)):
        if tuple(row) != column:
            raise InputError(f"the matrix is not symmetric, or has a NaN: row {place} differs from its column")
    return rows


def _is_symmetric_in_doubles(matrix: Any) -> bool:
    """Whether it is a plain NumPy array that needs none of the slower checks of `_rows`."""
    is_array = type(matrix).__name__ == "ndarray" and matrix.dtype == "float64" and matrix.ndim == 2
    return is_array and 0 < len(matrix) == matrix.shape[1] <= MAX_ROWS and bool((matrix == matrix.T).all())


def _of_matrix(command: str, matrix: Any) -> Posed:
    is_in_doubles = _is_symmetric_in_doubles(matrix)
    rows = [row[: place + 1].tolist() for place, row in enumerate(matrix)] if is_in_doubles else _rows(matrix)
    keys = {f"x{place + 1}": place for place in range(len(rows))}
    triangle = [entry for place, row in enumerate(rows) for entry in row[: place + 1]]
    if is_in_doubles or all(type(entry) is float for entry in triangle):
        return Posed(_native.Problem.of_matrix(command == "copositive", triangle), keys)
    text = "[" + ";\n".join(" ".join(map(number, row)) for row in rows) + "]"
    return Posed(_native.Problem.read(command, text, None, None, None), keys)


def _of_graph(graph: Any) -> Posed:
    if hasattr(graph, "is_directed") and graph.is_directed():
        raise InputError("the graph is directed; a clique needs `graph.to_undirected()`")
    if hasattr(graph, "shape"):
        rows = _rows(graph)
        nodes = list(range(len(rows)))
        edges = [(a, b) for a in nodes for b in range(a) if rows[a][b]]
    else:
        try:
            edges = [(a, b) for a, b in (graph.edges() if hasattr(graph, "edges") else graph)]
            nodes = list(
                graph.nodes if hasattr(graph, "nodes") else dict.fromkeys(end for edge in edges for end in edge)
            )
        except (TypeError, ValueError) as error:
            raise InputError("a graph is NetworkX's, an array of adjacencies, or a list of pairs") from error
    places = {node: place for place, node in enumerate(nodes)}
    keys = {str(place): node for node, place in places.items()}
    return Posed(_native.Problem.of_graph(list(keys), [(places[a], places[b]) for a, b in edges]), keys)
