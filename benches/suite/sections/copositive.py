"""The bound (28) on G(75, 1/2) to four digits: the splitting solver against Clarabel and SCS."""

import math

import numpy as np

from suite import graphs, programs, report
from suite.context import Context
from suite.peers.child import measure
from suite.peers.conic import SCS_TOLERANCES, Peer, loosest, with_clarabel, with_scs
from suite.peers.sdp import Sdp, copositive, read_sdpa
from suite.process import BenchmarkError

# The bound is about 0.11, so this is half a unit in its fourth digit.
ACCURACY = 5e-5
CLARABEL_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
# Only the fastest formulation counts, so a slow one is not worth the wait.
SCS_LIMIT = 10


def run(context: Context) -> None:
    matrix = graphs.erdos_renyi(75, seed=1).motzkin_straus()
    path = context.write("graph.txt", "\n".join(" ".join(map(str, row)) for row in matrix))
    sdpa = path.with_suffix(".dat-s")
    options = ("--region", "root", "--solver", "splitting", "--accuracy", ACCURACY, "--export", sdpa)
    ours = programs.solve(context.programs, path, *options)
    exported, natural = read_sdpa(sdpa), copositive(matrix)
    reference = measure(with_scs(exported, 1e-7), limit=120).outcome
    if reference.status != "solved":
        raise BenchmarkError(f"SCS gave no reference value: {reference.status}")

    def accurate(value: float) -> bool:
        return abs(value - reference.value) <= ACCURACY

    def value_cells(value: float) -> tuple[str, str]:
        return report.number(value), report.MISSING if math.isnan(value) else f"{abs(value - reference.value):.1e}"

    def time_peer(
        name: str, peer: Peer, formulation: str, sdp: Sdp, tolerances: tuple[float, ...], limit: float
    ) -> float:
        tolerance, theirs = loosest(peer, sdp, tolerances, accurate, min(limit, context.peer_limit))
        cells = (theirs.time_cell, theirs.outcome.status, *value_cells(theirs.outcome.value))
        report.row(name, formulation, f"{tolerance:g}", *cells)
        return theirs.seconds

    report.paragraph(
        f"Four digits is within {ACCURACY:g} of {report.number(reference.value)}, which SCS gives at 1e-7. Each peer "
        "has the loosest tolerance at which its value gets there. Our value is the proven bound."
    )
    report.table("Solver", "Formulation", "Tolerance", "Time", "Status", "Value", "Error")
    report.row("splitting", "", f"{ACCURACY:g}", report.duration(ours.seconds), "proved", *value_cells(ours.proven))
    formulations = {
        "exported": exported,
        "exported, dual": exported.dual(),
        "natural": natural,
        "natural, dual": natural.dual(),
    }
    scs = [time_peer("SCS", with_scs, name, sdp, SCS_TOLERANCES, SCS_LIMIT) for name, sdp in formulations.items()]
    clarabel = time_peer("Clarabel", with_clarabel, "exported", exported, CLARABEL_TOLERANCES, math.inf)

    seconds = ours.seconds if accurate(ours.proven) else math.nan
    report.targets()
    report.speedup_target("Faster than Clarabel", clarabel / seconds, 100)
    report.speedup_target("Faster than SCS on its best formulation", float(np.min(scs)) / seconds, 3)
