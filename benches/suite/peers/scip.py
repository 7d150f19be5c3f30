"""SCIP on a PIP file, stopped at the same gap as disos."""

import math
from pathlib import Path

import pyscipopt

from suite import report
from suite.disos import Answer, allowed_gap
from suite.peers.child import Outcome, Run, Solve, measure

COLUMNS = ("disos", "Its bounds", "Regions", "SCIP", "Its status", "Its bounds", "Speed-up")


def solve_beside(ours: Answer, pip: Path, limit: float) -> Run:
    """SCIP has no gap of our form, so it gets the absolute gap that ours comes to at the optimum."""

    def prepare() -> Solve:
        model = pyscipopt.Model()
        model.hideOutput()
        model.readProblem(str(pip))
        model.setParams({"limits/absgap": allowed_gap(ours.upper), "limits/time": limit, "lp/threads": 1})

        def solve() -> Outcome:
            model.optimize()
            ends = sorted([model.getDualbound(), model.getPrimalbound()])
            return Outcome(model.getStatus(), *(math.nan if model.isInfinity(abs(end)) else end for end in ends))

        return solve

    return measure(prepare, limit)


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
