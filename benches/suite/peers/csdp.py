"""CSDP, through its library: the command would add its start-up and its reading of the file to the time."""

import ctypes
import ctypes.util
from ctypes import byref, c_double, c_int, c_void_p
from pathlib import Path

from suite.peers.child import Outcome, Prepare, Solve
from suite.peers.sdp import Units
from suite.process import BenchmarkError

STATUSES = {0: "solved", 1: "primal infeasible", 2: "dual infeasible", 3: "reduced accuracy", 4: "iteration limit"}


class BlockMatrix(ctypes.Structure):
    _fields_ = (("nblocks", c_int), ("blocks", c_void_p))


def with_csdp(sdpa: Path) -> Prepare:
    name = ctypes.util.find_library("sdp")
    if name is None:
        raise BenchmarkError("CSDP's library was not found (the package `coinor-csdp` on Debian)")
    # On the reference BLAS it is up to six times slower, which would flatter us.
    if not hasattr(ctypes.CDLL(name), "openblas_get_config"):
        raise BenchmarkError("CSDP is not linked to OpenBLAS (the package `libopenblas0` on Debian)")
    units = Units.of(sdpa)

    def prepare() -> Solve:
        library = ctypes.CDLL(name)
        problem = (c_int(), c_int(), BlockMatrix(), c_void_p(), c_void_p())  # n, k, C, a and the constraints
        if library.read_prob(bytes(sdpa), *map(byref, problem), 0) != 0:
            raise BenchmarkError(f"CSDP cannot read {sdpa.name}")

        def solve() -> Outcome:
            x, y, z, primal, dual = BlockMatrix(), c_void_p(), BlockMatrix(), c_double(), c_double()
            library.initsoln(*problem, byref(x), byref(y), byref(z))
            code = library.easy_sdp(*problem, c_double(0), byref(x), byref(y), byref(z), byref(primal), byref(dual))
            return Outcome(STATUSES.get(code, f"failure {code}"), units.bound(primal.value))

        return solve

    return prepare
