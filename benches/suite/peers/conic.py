"""The Python packages of Clarabel and SCS, with their default settings but for the tolerance."""

from collections.abc import Callable, Iterable, Iterator

import clarabel
import numpy as np
import scs
from scipy import sparse

from suite.peers.child import Outcome, Prepare, Run, Solve, measure
from suite.peers.sdp import Sdp

Peer = Callable[[Sdp, float], Prepare]

# Half decades where the answer usually lies, so that a peer is not charged for digits it does not need.
SCS_TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7, 1e-8)


def with_clarabel(sdp: Sdp, tolerance: float) -> Prepare:
    quadratic = sparse.csc_matrix((len(sdp.c), len(sdp.c)))

    def solve() -> Outcome:
        cones = [clarabel.ZeroConeT(sdp.zeros), clarabel.NonnegativeConeT(sdp.nonnegatives)]
        cones += [clarabel.PSDTriangleConeT(side) for side in sdp.sides]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        solution = clarabel.DefaultSolver(quadratic, sdp.c, sdp.a, sdp.b, cones, settings).solve()
        return Outcome(str(solution.status), sdp.units.bound(solution.obj_val))

    return lambda: solve


def with_scs(sdp: Sdp, tolerance: float) -> Prepare:
    def prepare() -> Solve:
        # SCS packs a triangle by rows.
        order = [np.arange(sdp.zeros + sdp.nonnegatives)]
        for side in sdp.sides:
            rows, columns = np.triu_indices(side)
            order.append(sum(map(len, order)) + columns * (columns + 1) // 2 + rows)
        places = np.concatenate(order)
        data = {"A": sdp.a[places].sorted_indices(), "b": sdp.b[places], "c": sdp.c}
        cones = {"z": sdp.zeros, "l": sdp.nonnegatives, "s": sdp.sides}

        def solve() -> Outcome:
            info = scs.SCS(data, cones, eps_abs=tolerance, eps_rel=tolerance, verbose=False).solve()["info"]
            return Outcome(info["status"], sdp.units.bound(info["pobj"]))

        return solve

    return prepare


def loosest(
    peer: Peer, sdp: Sdp, tolerances: Iterable[float], accurate: Callable[[float], bool], limit: float
) -> tuple[float, Run]:
    """The first tolerance whose value is accurate, and its run. Failing that, the last one tried."""

    def attempts() -> Iterator[tuple[float, Run]]:
        for tolerance in tolerances:
            run = measure(peer(sdp, tolerance), limit)
            yield tolerance, run
            if not run.repeatable or accurate(run.outcome.value):
                return

    return list(attempts())[-1]
