"""Problems and region counts from Ahmadi, Dash, Hua and Stellato, *Disjunctive Sum of Squares*."""

from dataclasses import dataclass
from pathlib import Path

from suite.polynomial import Polynomial, parse


@dataclass(frozen=True)
class Form:
    name: str
    from_orthants: int
    from_simplex: int

    @property
    def path(self) -> Path:
        return Path(__file__).parents[2] / "examples" / "forms" / f"{self.name.lower()}.poly"

    def polynomial(self) -> Polynomial:
        return parse(self.path.read_text(encoding="utf-8"))


TABLE_1 = [
    Form("Motzkin", 4, 7),
    Form("Robinson-1", 4, 8),
    Form("Robinson-2", 8, 19),
    Form("Choi-Lam-1", 5, 15),
    Form("Choi-Lam-2", 4, 8),
    Form("Lax", 98, 149),
    Form("Schmudgen", 4, 5),
    Form("PARTITION", 69, 161),
    Form("Delzell", 8, 5),
    Form("Stengle-1", 4, 10),
    *(Form(f"Stengle-{k}", 4, 4) for k in (2, 3, 4, 5)),
]


def forms(*names: str) -> list[Form]:
    by_name = {form.name: form for form in TABLE_1}
    return [by_name[name] for name in names]


@dataclass(frozen=True)
class Matrix:
    name: str
    regions: int
    rows: list[str]


# Each character is an entry.
_PENTAGON = "10110 01011 10101 11010 01101"
_ICOSAHEDRON = """
    100000111111 010011001111 001101010111 001110101011 010110110101 011001111001
    100111100110 101011011010 110101011100 111010101100 111100110010 111111000001
"""

TABLE_2 = [
    Matrix("Q1", 2, [" ".join(row) for row in _PENTAGON.split()]),
    Matrix("Q2", 42, [" ".join(row) for row in _ICOSAHEDRON.split()]),
    Matrix(
        "Q3",
        5,
        [
            "-14 -15 -16 0 0",
            "-15 -14 -12.5 -22.5 -15",
            "-16 -12.5 -10 -26.5 -16",
            "0 -22.5 -26.5 0 0",
            "0 -15 -16 0 -14",
        ],
    ),
    Matrix(
        "Q4",
        17,
        [
            "0.9044 0.1054 0.5140 0.3322 0",
            "0.1054 0.8715 0.7385 0.5866 0.9751",
            "0.5140 0.7385 0.6936 0.5368 0.8086",
            "0.3322 0.5866 0.5368 0.5633 0.7478",
            "0 0.9751 0.8086 0.7478 1.2932",
        ],
    ),
]
