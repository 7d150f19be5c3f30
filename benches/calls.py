"""What the Python package adds to a solve. Run it with the package, NumPy and SymPy installed, on Linux."""

import itertools
import resource
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import sympy

import disos

SMALL = "x^2 - x subject to 0 <= x <= 1"


def seconds_of(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def held() -> str:
    files, threads = (len(list(Path("/proc/self", kind).iterdir())) for kind in ("fd", "task"))
    return f"{files} files, {threads} threads and {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB"


def main() -> None:
    for calls in (1000, 10_000):
        median = statistics.median(seconds_of(lambda: disos.minimize(SMALL)) for _ in range(calls))
        print(f"{calls} small problems: {1000 * median:.2f} ms each; then {held()}")

    # With no time to solve, what is left is posing the problem and returning the answer.
    half = np.random.default_rng(1).random((1000, 1000))
    print(f"A dense 1,000 by 1,000 matrix: {seconds_of(lambda: disos.copositive(half + half.T, time_limit=0)):.2f} s")
    monomials = itertools.islice(itertools.combinations_with_replacement(sympy.symbols("x1:22"), 4), 10_000)
    form = sympy.Add(*(sympy.Mul(place % 17 + 1, *factors) for place, factors in enumerate(monomials)))
    print(
        f"A polynomial of 10,000 terms: {seconds_of(lambda: disos.minimize(form, over='sphere', time_limit=0)):.2f} s"
    )


if __name__ == "__main__":
    main()
