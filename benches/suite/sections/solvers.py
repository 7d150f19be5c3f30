"""The interior solver against CSDP, Clarabel and SCS, on the SDP of one orthant."""

from statistics import geometric_mean

import numpy as np

from suite import paper, programs, report
from suite.context import Context
from suite.peers.child import measure
from suite.peers.conic import with_clarabel, with_scs
from suite.peers.csdp import with_csdp
from suite.peers.sdp import read_sdpa

FORMS = paper.forms("Lax", "Delzell", "Stengle-3", "Stengle-5")
TOLERANCE = 1e-6


def run(context: Context) -> None:
    report.paragraph(
        "Our time includes building the program and proving the bound. The interior solver and CSDP run to full "
        f"accuracy, Clarabel and SCS to {TOLERANCE:g}. A peer's time counts whether or not it converged."
    )
    report.table("Orthant of", "Constraints", "Largest block", "Solver", "Time", "Status", "Value", "Time over ours")
    ratios: dict[str, list[float]] = {}
    for form in FORMS:
        sdpa = context.scratch / f"{form.name}.dat-s"
        options = ("--region", "orthant", "--solver", "interior", "--export", sdpa)
        ours = programs.solve(context.programs, form.path, *options)
        cells = (report.duration(ours.seconds), f"proved {report.number(ours.proven)}", report.number(ours.estimate))
        report.row(form.name, ours.constraints, ours.largest_block, "interior", *cells, "")
        sdp = read_sdpa(sdpa)
        peers = {"CSDP": with_csdp(sdpa), "Clarabel": with_clarabel(sdp, TOLERANCE), "SCS": with_scs(sdp, TOLERANCE)}
        for name, peer in peers.items():
            theirs = measure(peer, context.peer_limit)
            ratios.setdefault(name, []).append(theirs.seconds / ours.seconds)
            cells = (theirs.time_cell, theirs.outcome.status, report.number(theirs.outcome.value))
            report.row("", "", "", name, *cells, report.ratio(ratios[name][-1]))

    means = {name: geometric_mean(values) for name, values in ratios.items()}
    report.paragraph("Geometric means: " + ", ".join(f"{name} {report.ratio(mean)}" for name, mean in means.items()))
    fastest = geometric_mean(np.min(list(ratios.values()), axis=0).tolist())
    report.targets()
    report.speedup_target("Faster than the fastest peer on each region, in the geometric mean", fastest, 5)
    report.speedup_target("Faster than Clarabel, in the geometric mean", means["Clarabel"], 10)
