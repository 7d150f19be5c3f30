"""`disos bound` on programs with unknowns, beside CSDP, SCS and Clarabel on the exported restriction."""

import math
from pathlib import Path

from suite import report
from suite.context import Context
from suite.disos import allowed_gap
from suite.peers.child import measure
from suite.peers.conic import SCS_TOLERANCES, loosest, with_clarabel, with_scs
from suite.peers.csdp import with_csdp
from suite.peers.sdp import Sdp, read_sdpa

PEER_BYTES = 8e9
SPEEDUP = 5


def run(context: Context) -> None:
    if not context.models:
        report.paragraph("The programs with unknowns are skipped without `--models DIR`.")
        return
    report.paragraph("Our time is of the whole process, with the proof. A peer's is of its solve alone.")
    report.table("Program", "Solver", "Time", "Status", "Value", "Time over ours")
    ratios = {path.stem: compare(context, path) for path in sorted(context.models.glob("*.poly"))}
    report.targets()
    for name, ratio in ratios.items():
        report.speedup_target(f"Faster than the fastest peer on {name}", ratio, SPEEDUP)


def compare(context: Context, path: Path) -> float:
    """Prints the rows of one program, and returns the time of the fastest peer over ours."""
    sdpa, limit = context.scratch / "restriction.dat-s", context.peer_limit
    context.disos.once("bound", path, "--export", sdpa, limit=0)
    ours = context.disos.timed("bound", path)
    report.row(path.stem, "disos", ours.time_cell, "proved" if ours.answered else "", ours.bounds_cell, "")
    sdp = read_sdpa(sdpa)
    proven = [bound for bound in (ours.lower, ours.upper) if math.isfinite(bound)]

    def is_accurate(value: float) -> bool:
        return all(abs(value - bound) <= allowed_gap(bound) for bound in proven)

    # With no objective there is no value to compare, so SCS gets its own default tolerance.
    runs = {"SCS": loosest(with_scs, sdp, SCS_TOLERANCES if proven else (1e-4,), is_accurate, limit)[1]}
    if 8 * sdp.zeros**2 < PEER_BYTES:
        runs["CSDP"] = measure(with_csdp(sdpa), limit)
    if clarabel_bytes(sdp) < PEER_BYTES:
        runs["Clarabel"] = measure(with_clarabel(sdp, 1e-4), limit)
    for peer in ("SCS", "CSDP", "Clarabel"):
        if theirs := runs.get(peer):
            cells = (theirs.time_cell, theirs.outcome.status, report.number(theirs.outcome.value))
            report.row("", peer, *cells, report.ratio(theirs.seconds / ours.seconds_to_answer))
        else:
            report.row("", peer, "not run", f"its dense matrix needs over {PEER_BYTES / 1e9:g} GB", "", "")
    return min(theirs.seconds for theirs in runs.values()) / ours.seconds_to_answer


def clarabel_bytes(sdp: Sdp) -> int:
    """It holds a dense block for each cone, in its system and again in the factor, with an index for each entry."""
    return sum(16 * (side * (side + 1) // 2) ** 2 for side in sdp.sides)
