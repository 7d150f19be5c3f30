"""Semidefinite programs, in the standard form that Clarabel and SCS share."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from suite.process import BenchmarkError

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Units:
    """Turns a program's optimum into a bound on the user's problem."""

    offset: float
    slope: float

    @staticmethod
    def of(sdpa: Path) -> "Units":
        with sdpa.open() as file:
            header = re.match(r"\* disos: bound = (\S+) \+ (\S+) \* optimum", file.readline())
        if header is None:
            raise BenchmarkError(f"{sdpa.name} was not exported by disos")
        return Units(float(header[1]), float(header[2]))

    def bound(self, optimum: float) -> float:
        return self.offset + self.slope * optimum


@dataclass(frozen=True)
class Sdp:
    """Minimise c'x with b - Ax in a product of zeros, nonnegatives and semidefinite blocks, in that order.

    A block is its upper triangle by columns, with a factor of sqrt 2 off the diagonal.
    """

    a: sparse.csc_matrix
    b: Vector
    c: Vector
    zeros: int
    nonnegatives: int
    sides: list[int]
    units: Units

    def dual(self) -> "Sdp":
        """The same optimum with the multipliers as the variables, which changes a solver's speed."""
        rows, columns = self.a.shape
        a = sparse.vstack([self.a.T, -sparse.identity(rows, format="csr")[self.zeros :]], format="csc")
        b = np.concatenate([-self.c, np.zeros(rows - self.zeros)])
        return Sdp(a, b, self.b, columns, self.nonnegatives, self.sides, Units(self.units.offset, -self.units.slope))


def triangle(side: int) -> int:
    return side * (side + 1) // 2


def read_sdpa(path: Path) -> Sdp:
    """Minimise b'y with sum y_i A_i - C semidefinite: the side of the program that has no equations."""
    with path.open() as file:
        _comment, constraints, _blocks, sizes_line, right_side = (file.readline() for _ in range(5))
        entries = np.loadtxt(file, ndmin=2)
    sizes = np.array(sizes_line.split(), dtype=int)
    lengths = np.array([triangle(size) if size > 1 else abs(size) for size in sizes])
    # Diagonal blocks and blocks of side 1 are nonnegative numbers, which go first.
    order = np.argsort(sizes > 1, kind="stable")
    starts = np.empty_like(lengths)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]

    matrix = entries[:, 0].astype(int)
    block, row, column = entries[:, 1:4].astype(int).T - 1
    places = starts[block] + np.where(sizes[block] > 1, column * (column + 1) // 2 + row, row)
    values = -entries[:, 4] * np.where(row == column, 1, math.sqrt(2))
    stacked = sparse.csc_matrix((values, (places, matrix)), shape=(lengths.sum(), int(constraints) + 1))
    return Sdp(
        a=stacked[:, 1:],
        b=stacked[:, 0].toarray().ravel(),
        c=np.array(right_side.split(), dtype=float),
        zeros=0,
        nonnegatives=int(lengths[sizes <= 1].sum()),
        sides=sizes[sizes > 1].tolist(),
        units=Units.of(path),
    )


def copositive(matrix: list[list[int]]) -> Sdp:
    """(28) as a person would write it: maximise t with Q - tJ - N semidefinite and N >= 0 off the diagonal."""
    columns, rows = np.tril_indices(len(matrix))
    weights = np.where(rows == columns, 1, math.sqrt(2))
    n_in_block = sparse.diags(weights, format="csc")[:, rows != columns]
    pairs = n_in_block.shape[1]
    a = sparse.bmat([[None, -sparse.identity(pairs)], [sparse.csc_matrix(weights[:, None]), n_in_block]], format="csc")
    b = np.concatenate([np.zeros(pairs), weights * np.array(matrix)[rows, columns]])
    c = np.concatenate([[-1.0], np.zeros(pairs)])
    return Sdp(a, b, c, zeros=0, nonnegatives=pairs, sides=[len(matrix)], units=Units(0, -1))
