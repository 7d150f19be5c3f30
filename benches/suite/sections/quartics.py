"""Dense random quartics on the sphere, end to end, against SCS on the root's SDP."""

import math
import statistics
from dataclasses import replace
from pathlib import Path

from suite import polynomial, report
from suite.context import Context
from suite.disos import SPHERE, TOLERANCE, allowed_gap
from suite.peers.conic import SCS_TOLERANCES, loosest, with_scs
from suite.peers.sdp import read_sdpa

COMPARED_SIZE = 30
DRAWS = 5
SPEEDUP = 15
THREADED_SIZE = 50
THREADED_SPEEDUP = 1.6
SIZES = (20, 30, 40, 50)
# At 100 variables the relaxation is no longer exact, so only a loose tolerance can be met.
LARGE_TOLERANCES = {70: TOLERANCE, 100: 0.2}
LIMIT = 3600


def quartic(context: Context, size: int, draw: int = 0) -> Path:
    return context.write(f"quartic-{size}.poly", polynomial.dense(size, degrees=[4], draw=draw).text())


def run(context: Context) -> None:
    report.paragraph(
        f"disos reads the file, finds a point and proves a bound within {TOLERANCE:g}. SCS solves the exported SDP "
        "and its dual, each at the loosest tolerance at which its value is as near to our point's."
    )
    report.table("Draw", "disos", "Its bounds", "SCS", "SCS on the dual", "The faster over ours")
    speedup = statistics.median(beside_scs(context, draw) for draw in range(DRAWS))

    report.table("n", "Tolerance", "disos", "Its bounds", "Regions", "Memory", "Verify")
    for size, tolerance in (dict.fromkeys(SIZES, TOLERANCE) | (LARGE_TOLERANCES if context.large else {})).items():
        solve_and_verify(context, size, tolerance)

    form = quartic(context, THREADED_SIZE)
    one, two = (replace(context.disos, threads=threads).timed("minimize", form, *SPHERE) for threads in (1, 2))
    report.targets()
    report.speedup_target(f"Faster than SCS at n = {COMPARED_SIZE}, in the median", speedup, SPEEDUP)
    report.speedup_target(f"Two threads at n = {THREADED_SIZE}", one.seconds / two.seconds, THREADED_SPEEDUP)


def solve_and_verify(context: Context, size: int, tolerance: float) -> None:
    form, certificate = quartic(context, size), context.scratch / "quartic.json"
    ours = context.disos.with_memory(
        "minimize", form, *SPHERE, "--tol", tolerance, "--certificate", certificate, limit=LIMIT
    )
    cells = ours.time_cell, ours.bounds_cell, report.count(ours.regions), report.memory(ours.megabytes)
    report.row(size, f"{tolerance:g}", *cells, context.disos.verify_with_memory(certificate).time_cell)


def beside_scs(context: Context, draw: int) -> float:
    form = quartic(context, COMPARED_SIZE, draw)
    ours = context.disos.timed("minimize", form, *SPHERE)
    if not ours.answered:
        report.row(draw, ours.time_cell, ours.bounds_cell, "", "", "")
        return math.nan
    sdp = read_sdpa(context.disos.export(form))
    # If the search had to branch, the root's SDP falls short of the minimum and has a value of its own.
    optimum = ours.upper if ours.regions == 1 else context.disos.once("bound", form, *SPHERE, limit=300).lower

    def is_accurate(value: float) -> bool:
        return abs(value - optimum) <= allowed_gap(optimum)

    runs = [loosest(with_scs, side, SCS_TOLERANCES, is_accurate, context.peer_limit)[1] for side in (sdp, sdp.dual())]
    speedup = min(theirs.seconds for theirs in runs) / ours.seconds
    report.row(draw, ours.time_cell, ours.bounds_cell, *(theirs.time_cell for theirs in runs), report.ratio(speedup))
    return speedup
