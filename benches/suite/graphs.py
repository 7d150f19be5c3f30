"""Generated graphs."""

import itertools
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

Vertex = TypeVar("Vertex")


@dataclass(frozen=True)
class Graph:
    name: str
    order: int
    edges: list[tuple[int, int]]

    def dimacs(self) -> str:
        return f"p edge {self.order} {len(self.edges)}\n" + "".join(f"e {i + 1} {j + 1}\n" for i, j in self.edges)

    def motzkin_straus(self) -> list[list[int]]:
        """The matrix whose least value on the simplex is one over the clique number."""
        matrix = [[1] * self.order for _ in range(self.order)]
        for i, j in self.edges:
            matrix[i][j] = matrix[j][i] = 0
        return matrix


def _joined(name: str, vertices: Sequence[Vertex], adjacent: Callable[[Vertex, Vertex], bool]) -> Graph:
    pairs = itertools.combinations(range(len(vertices)), 2)
    return Graph(name, len(vertices), [(i, j) for i, j in pairs if adjacent(vertices[i], vertices[j])])


def erdos_renyi(order: int, seed: int) -> Graph:
    generator = random.Random(seed)
    return _joined(f"G({order}, 1/2), seed {seed}", range(order), lambda _u, _v: generator.random() < 0.5)


def paley(prime: int) -> Graph:
    squares = {x * x % prime for x in range(1, prime)}
    return _joined(f"Paley {prime}", range(prime), lambda u, v: (v - u) % prime in squares)


def hamming(bits: int, distance: int) -> Graph:
    return _joined(f"Hamming {bits}-{distance}", range(2**bits), lambda u, v: (u ^ v).bit_count() >= distance)


def johnson(bits: int, weight: int, distance: int) -> Graph:
    words = [word for word in range(2**bits) if word.bit_count() == weight]
    return _joined(f"Johnson {bits}-{weight}-{distance}", words, lambda u, v: (u ^ v).bit_count() >= distance)
