"""A distant worker's load, the cost of checking workers, and the estimate of the time left. Needs Linux's /proc."""

import contextlib
import json
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from suite import graphs, paper, process, relay, report
from suite.context import Context
from suite.disos import SPHERE
from suite.process import Argument, BenchmarkError
from suite.sections.cluster import START_LIMIT, await_workers
from suite.sections.cones import sextic_search

CHECKS = ("none", "sample", "all")
ROUND_TRIP = 0.1
DISTANT_SECONDS = 20
SEARCH_LIMIT = 120
POLL_SECONDS = 0.5
LEAST_BUSY = 0.8
MOST_CHECK_COST = 0.05
MOST_ESTIMATE_ERROR = 3


@dataclass(frozen=True)
class Thread:
    name: str
    running: float
    waiting_for_a_core: float

    @property
    def runnable(self) -> float:
        return self.running + self.waiting_for_a_core


def threads(pid: int) -> list[Thread]:
    found = []
    for task in Path(f"/proc/{pid}/task").iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            running, waiting, _ = (task / "schedstat").read_text().split()
            found.append(Thread((task / "comm").read_text(), int(running) / 1e9, int(waiting) / 1e9))
    if not found:
        raise BenchmarkError("the kernel keeps no scheduler statistics")
    return found


def processor_seconds(pid: int) -> float:
    """Unlike a sum over `threads`, this includes those that have ended."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class Cluster:
    """A coordinator and a worker with one thread, by their process ids."""

    binary: str
    access: Path
    coordinator: int
    worker: int

    def ask(self, *arguments: Argument) -> dict[str, Any]:
        command = [self.binary, *arguments, "--cluster", self.access, "--json", "--quiet"]
        finished = process.run(command, SEARCH_LIMIT)
        if finished.code not in (0, 3):
            raise BenchmarkError(finished.complaint)
        answer: dict[str, Any] = json.loads(finished.output)
        return answer


@contextlib.contextmanager
def cluster(context: Context, *options: Argument, round_trip: float = 0) -> Iterator[Cluster]:
    binary, state = context.disos.binary, Path(tempfile.mkdtemp(dir=context.scratch))
    access = worker_access = state / "access.json"
    with contextlib.ExitStack() as services:

        def start(*arguments: Argument) -> int:
            return services.enter_context(process.started([binary, *arguments], subprocess.DEVNULL)).pid

        coordinator = start("coordinator", "--state", state, "--listen", f"{relay.LOOPBACK}:0", *options)
        await_workers(binary, access, 0)
        if round_trip:
            fields = json.loads(access.read_text())
            port = services.enter_context(relay.delayed(int(fields["address"].rpartition(":")[2]), round_trip))
            worker_access = context.write("distant.json", json.dumps(fields | {"address": f"{relay.LOOPBACK}:{port}"}))
        worker = start("worker", "--cluster", worker_access, "--threads", 1)
        await_workers(binary, access, 1)
        yield Cluster(binary, access, coordinator, worker)


@dataclass(frozen=True)
class Estimate:
    """`left` is None where the coordinator did not know."""

    seconds: float
    left: float | None

    def is_near(self, end: float) -> bool:
        truth = end - self.seconds
        return self.left is not None and truth / MOST_ESTIMATE_ERROR <= self.left <= truth * MOST_ESTIMATE_ERROR


@dataclass(frozen=True)
class Search:
    answer: dict[str, Any]
    estimates: list[Estimate]
    coordinator_seconds: float
    checker_seconds: float
    worker_seconds: float

    @property
    def processor_seconds(self) -> float:
        return self.coordinator_seconds + self.worker_seconds


def search(context: Context, problem: Sequence[Argument], check: str = "sample") -> Search:
    with cluster(context, "--check", check) as ours:
        job = ours.ask(*problem, "--time-limit", SEARCH_LIMIT, "--detach")["job"]
        estimates, deadline = [], time.monotonic() + SEARCH_LIMIT + START_LIMIT
        while (answer := ours.ask("job", "result", job))["status"] in ("queued", "running"):
            if time.monotonic() > deadline:
                break
            estimates.append(Estimate(answer["seconds"], answer["standing"]["seconds_left"]))
            time.sleep(POLL_SECONDS)
        if answer["status"] != "optimal":
            raise BenchmarkError(f"a search ended as {answer['status']}")
        checkers = sum(thread.running for thread in threads(ours.coordinator) if thread.name.startswith("checker"))
        return Search(answer, estimates, processor_seconds(ours.coordinator), checkers, processor_seconds(ours.worker))


def clique(context: Context, graph: graphs.Graph) -> list[Argument]:
    return ["clique", context.write(f"graph-{graph.order}.clq", graph.dimacs())]


def run(context: Context) -> None:
    busy = distant_worker(context)
    checks = compare_checks(context)
    lax = paper.forms("Lax")[0].path
    searches = {
        "Paley 149": search(context, clique(context, graphs.paley(149))),
        "G(230, 1/2)": search(context, clique(context, graphs.erdos_renyi(230, seed=1))),
        "Sextic, DSOS": search(context, sextic_search(context, 5e-6, cone="dsos")),
        "Lax, SDSOS": search(context, ["minimize", lax, *SPHERE, "--cone", "sdsos", "--tol", 1e-3]),
    }
    report.paragraph(f"The estimate of the time left, asked for every {POLL_SECONDS:g} s.")
    report.table("Search", "Time", "Left at half-way", "Estimate", "Times asked", "Answered", "Within 3x")
    sound = [judge_estimates(name, ours) for name, ours in searches.items()]

    sample, none = checks["sample"], checks["none"]
    cost = sample.processor_seconds / none.processor_seconds - 1
    share = sample.checker_seconds / (sample.processor_seconds - sample.checker_seconds)
    report.targets()
    report.target(f"A distant worker is at least {LEAST_BUSY:.0%} busy", f"{busy:.1%}", met=busy >= LEAST_BUSY)
    claim = f"The default check costs under {MOST_CHECK_COST:.0%}"
    report.target(f"{claim}, against a run with none", f"{cost:.1%}", met=cost < MOST_CHECK_COST)
    # Two runs can differ by more than the target. This ratio is within one run.
    report.target(f"{claim}, by the time of its own threads", f"{share:.1%}", met=share < MOST_CHECK_COST)
    claim = f"At half-way the estimate is within {report.ratio(MOST_ESTIMATE_ERROR)}, or unknown"
    report.target(claim, f"{sum(sound)} of {len(sound)}", met=all(sound))


def distant_worker(context: Context) -> float:
    """Waiting for a core counts as busy, so that other programs on the machine do not pass for starvation."""
    problem = clique(context, graphs.paley(197))
    with cluster(context, round_trip=ROUND_TRIP) as ours:
        answer = ours.ask(*problem, "--time-limit", DISTANT_SECONDS)
        solver = max(threads(ours.worker), key=lambda thread: thread.running)
    seconds = answer["seconds"]
    report.paragraph(f"A one-thread worker behind {report.duration(ROUND_TRIP)} of round trip, on Paley 197.")
    report.table("Time", "Regions bounded", "Solver's thread runnable", "On a core")
    shares = (f"{solver.runnable / seconds:.1%}", f"{solver.running / seconds:.1%}")
    report.row(report.duration(seconds), report.count(answer["solves"]), *shares)
    return float(solver.runnable / seconds)


def compare_checks(context: Context) -> dict[str, Search]:
    """The runs are simultaneous, because a shared machine's speed drifts by more than the cost of a sample."""
    problem = clique(context, graphs.paley(149))
    with ThreadPoolExecutor(len(CHECKS)) as pool:
        searches = dict(zip(CHECKS, pool.map(lambda check: search(context, problem, check), CHECKS), strict=True))
    report.paragraph("Processor time for the clique number of Paley 149, with the three clusters side by side.")
    report.table("`--check`", "Regions bounded", "Checked", "Worker", "Coordinator", "Of that, checks", "Over `none`")
    for check, ours in searches.items():
        checked = "{checked:,} of {witnesses:,}".format(**ours.answer["standing"])
        times = map(report.duration, (ours.worker_seconds, ours.coordinator_seconds, ours.checker_seconds))
        ratio = report.ratio(ours.processor_seconds / searches["none"].processor_seconds)
        report.row(check, report.count(ours.answer["solves"]), checked, *times, ratio)
    return searches


def judge_estimates(name: str, ours: Search) -> bool:
    """Says whether the estimate nearest to half-way was near the truth or unknown."""
    end = ours.answer["seconds"]
    halfway = min(
        ours.estimates, key=lambda estimate: abs(estimate.seconds - end / 2), default=Estimate(math.nan, None)
    )
    given = [estimate for estimate in ours.estimates if estimate.left is not None]
    said = "unknown" if halfway.left is None else report.duration(halfway.left)
    counts = (len(ours.estimates), len(given), sum(estimate.is_near(end) for estimate in given))
    report.row(name, report.duration(end), report.duration(end - halfway.seconds), said, *counts)
    return halfway.left is None or halfway.is_near(end)
