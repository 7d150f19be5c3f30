"""SCIP on a PIP file, stopped at the same gap as disos."""

import math
from fractions import Fraction
from pathlib import Path
from typing import Any

import pyscipopt

from suite import report
from suite.disos import TOLERANCE, Answer, allowed_gap
from suite.peers.child import Outcome, Run, Solve, measure

COLUMNS = ("disos", "Its bounds", "Regions", "SCIP", "Its status", "Its bounds", "Speed-up")


def solve_beside(ours: Answer, pip: Path, limit: float, tolerance: float = TOLERANCE) -> Run:
    """SCIP has no gap of our form, so it gets the absolute gap that ours comes to at the optimum."""

    def prepare() -> Solve:
        model = pyscipopt.Model()
        model.hideOutput()
        model.readProblem(str(pip))
        model.setParams({"limits/absgap": allowed_gap(ours.upper, tolerance), "limits/time": limit, "lp/threads": 1})

        def solve() -> Outcome:
            model.optimize()
            ends = sorted([model.getDualbound(), model.getPrimalbound()])
            return Outcome(model.getStatus(), *(math.nan if model.isInfinity(abs(end)) else end for end in ends))

        return solve

    return measure(prepare, limit)


def pip_of(problem: dict[str, Any]) -> str:
    """A polynomial problem with scalar constraints, from the form that it has in a certificate."""

    def side(terms: list[tuple[str, list[int]]], with_constant: bool) -> str:
        kept = ((value, factors) for value, factors in terms if factors or with_constant)
        return "".join(f" {float(Fraction(value)):+} {' '.join(f'x{k}' for k in factors)}\n" for value, factors in kept)

    model = problem["subject"]["polynomial"]
    lines = [problem["question"].replace("mum", "mize"), " obj:" + side(model["objective"], True), "Subject to"]
    for number, constraint in enumerate(model.get("constraints", [])):
        ((kind, terms),) = constraint.items()
        constant = float(sum(Fraction(value) for value, factors in terms if not factors))
        lines.append(f" c{number}:{side(terms, False)} {'=' if kind == 'zero' else '>='} {-constant}")
    return "\n".join([*lines, "Bounds", *(f" x{k} free" for k in range(len(model["variables"]))), "End\n"])


def speedup(ours: Answer, theirs: Run) -> float:
    return theirs.seconds / ours.seconds_to_answer


def cells(ours: Answer, theirs: Run) -> list[str]:
    return [
        ours.time_cell,
        ours.bounds_cell,
        report.count(ours.regions),
        theirs.time_cell,
        theirs.outcome.status,
        report.interval(theirs.outcome.value, theirs.outcome.upper),
        report.ratio(speedup(ours, theirs)),
    ]
