"""Times a peer in a child process, where it can be stopped and can crash."""

import math
import multiprocessing
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from suite import report
from suite.timing import best

# Lets a peer that keeps its own time limit report the bounds it has reached.
GRACE = 2


@dataclass(frozen=True)
class Outcome:
    status: str
    value: float = math.nan
    upper: float = math.nan
    # Giving up quickly must not pass for the best of the repeats.
    gave_up: bool = field(default=False, kw_only=True)


Solve = Callable[[], Outcome]
# Reads or converts the input off the clock, and returns the peer's own set-up and solve.
Prepare = Callable[[], Solve]


@dataclass(frozen=True)
class Run:
    """A stopped run counts as the limit, and a crash as NaN."""

    outcome: Outcome
    seconds: float
    stopped: bool = False

    @property
    def repeatable(self) -> bool:
        return not self.stopped and not self.outcome.gave_up and not math.isnan(self.seconds)

    @property
    def time_cell(self) -> str:
        return ("stopped at " if self.stopped else "") + report.duration(self.seconds)


def _serve(prepare: Prepare, parent: Connection) -> None:
    # Some peers log to standard output, which is the report.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    while True:
        parent.recv()
        solve = prepare()
        parent.send(None)
        start = time.perf_counter()
        outcome = solve()
        parent.send(Run(outcome, time.perf_counter() - start))


def measure(prepare: Prepare, limit: float) -> Run:
    """The repeats share one child, so that loading the peer's code is not in the best of them."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=(prepare, theirs))
    child.start()
    theirs.close()

    def once() -> Run:
        ours.send(None)
        ours.recv()  # The input is ready, so the limit starts here.
        if not ours.poll(limit + GRACE):
            return Run(Outcome("stopped"), limit, stopped=True)
        run: Run = ours.recv()
        return run if run.seconds < limit else Run(run.outcome, limit, stopped=True)

    try:
        return best(once)
    except (EOFError, ConnectionError):
        return Run(Outcome("crashed"), math.nan)
    finally:
        child.kill()
        child.join()
        ours.close()
