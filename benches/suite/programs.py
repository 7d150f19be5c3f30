"""Runs `programs`, which times one of our solvers on one region."""

import json
from dataclasses import dataclass
from pathlib import Path

from suite import process
from suite.process import Argument
from suite.timing import best


@dataclass(frozen=True)
class Solved:
    """The time includes building the program and deriving the proven bound."""

    constraints: int
    largest_block: int
    seconds: float
    estimate: float
    proven: float
    repeatable: bool = True


def solve(binary: str, problem: Path, *options: Argument) -> Solved:
    def once() -> Solved:
        finished = process.run([binary, problem, *options], limit=600)
        if finished.code != 0:
            raise process.BenchmarkError(f"`programs` failed on {problem.name}: {finished.complaint}")
        return Solved(**json.loads(finished.output))

    return best(once)
