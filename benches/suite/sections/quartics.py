"""Dense random quartics on the sphere, end to end, against SCS on the root's SDP."""

import math
from pathlib import Path

from suite import polynomial, report
from suite.context import Context
from suite.disos import SPHERE, TOLERANCE, Answer, allowed_gap
from suite.peers.conic import SCS_TOLERANCES, loosest, with_scs
from suite.peers.sdp import read_sdpa

SIZES = (20, 30)
LARGE_SIZES = (40, 50, 70)
LARGE_LIMIT = 3600


def quartic(context: Context, size: int) -> Path:
    return context.write(f"quartic-{size}.poly", polynomial.dense(size, degrees=[4]).text())


def run(context: Context) -> None:
    report.paragraph(
        f"disos reads the file, finds a point and proves a bound within {TOLERANCE:g}. SCS solves the exported SDP, "
        "at the loosest tolerance at which its value is as near to our point's."
    )
    report.table("n", "disos", "Its bounds", "Regions", "Memory", "SCS", "Its tolerance", "Its status", "Its value")
    speedups = {size: beside_scs(context, size) for size in SIZES}
    alone = {}
    for size in LARGE_SIZES if context.large else ():
        alone[size] = context.disos.with_memory("minimize", quartic(context, size), *SPHERE, limit=LARGE_LIMIT)
        report.row(size, *our_cells(alone[size]), "", "", "", "")

    report.targets()
    for size, speedup in speedups.items():
        report.speedup_target(f"Faster than SCS at n = {size}", speedup, 2)
    if alone:
        fits = alone[40].answered and alone[40].megabytes <= 2000
        report.target("n = 40 within 2 GB", report.memory(alone[40].megabytes) + alone[40].remark, met=fits)
        report.target("n = 50 solved", alone[50].time_cell, met=alone[50].answered)


def our_cells(ours: Answer) -> list[str]:
    return [ours.time_cell, ours.bounds_cell, report.count(ours.regions), report.memory(ours.megabytes)]


def beside_scs(context: Context, size: int) -> float:
    form = quartic(context, size)
    ours = context.disos.with_memory("minimize", form, *SPHERE, limit=300)
    if not ours.answered:
        report.row(size, *our_cells(ours), "", "", "", "")
        return math.nan
    sdp = read_sdpa(context.disos.export(form))
    # If the search had to branch, the root's SDP falls short of the minimum and has a value of its own.
    optimum = ours.upper if ours.solves == 1 else context.disos.once("bound", form, *SPHERE, limit=300).lower
    tolerance, theirs = loosest(
        with_scs, sdp, SCS_TOLERANCES, lambda value: abs(value - optimum) <= allowed_gap(optimum), context.peer_limit
    )
    their_cells = (theirs.time_cell, f"{tolerance:g}", theirs.outcome.status, report.number(theirs.outcome.value))
    report.row(size, *our_cells(ours), *their_cells)
    return theirs.seconds / ours.seconds
