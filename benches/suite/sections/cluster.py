"""One worker against two on loopback, then the coordinator under stand-in workers."""

import contextlib
import json
import subprocess
import time
from pathlib import Path

from suite import graphs, process, report
from suite.context import Context
from suite.disos import Answer
from suite.process import Argument, BenchmarkError

# Chosen so that one worker needs a minute or more.
GRAPH_ORDER = 480
SIMULATED_ORDER = 520
SEARCH_LIMIT = 1200
START_LIMIT = 30


def run(context: Context) -> None:
    graph = graphs.erdos_renyi(GRAPH_ORDER, seed=1)
    path = context.write("graph.clq", graph.dimacs())
    report.paragraph(f"The clique number of {graph.name}, from submission to answer.")
    report.table("One-thread workers", "Bounds", "Regions", "Regions bounded", "Time")
    one, two = (search(context, path, workers) for workers in (1, 2))
    report.targets()
    report.target("The search takes one worker a minute or more", one.time_cell, met=one.seconds_to_answer >= 60)
    report.speedup_target("Two workers are faster than one", one.seconds_to_answer / two.seconds_to_answer, 1.8)

    for measurement in ("throughput", "busy", "memory"):
        print()
        with process.started([context.scale, measurement, context.disos.binary], streams=None) as scale:
            if scale.wait() != 0:
                raise BenchmarkError(f"`scale {measurement}` ended with code {scale.returncode}")


def simulate(context: Context) -> None:
    graph = graphs.erdos_renyi(SIMULATED_ORDER, seed=1)
    report.paragraph(f"A simulation of the search for the clique number of {graph.name}.")
    with process.started([context.scale, "replay", context.write("graph.clq", graph.dimacs())], streams=None) as scale:
        if scale.wait() != 0:
            raise BenchmarkError(f"`scale replay` ended with code {scale.returncode}")


def search(context: Context, graph: Path, workers: int) -> Answer:
    binary, state = context.disos.binary, context.scratch / f"state-{workers}"
    access = state / "access.json"
    coordinator: list[Argument] = [binary, "coordinator", "--state", state, "--listen", "127.0.0.1:0"]
    worker: list[Argument] = [binary, "worker", "--cluster", access, "--threads", 1]
    with contextlib.ExitStack() as services:
        for command in [coordinator, *[worker] * workers]:
            services.enter_context(process.started(command, subprocess.DEVNULL))
        await_workers(binary, access, workers)
        ours = Answer.of(process.run([binary, "clique", graph, "--cluster", access, "--json", "--quiet"], SEARCH_LIMIT))
    report.row(workers, ours.bounds_cell, report.count(ours.regions), report.count(ours.solves), ours.time_cell)
    return ours


def await_workers(binary: str, access: Path, workers: int) -> None:
    deadline = time.monotonic() + START_LIMIT
    while time.monotonic() < deadline:
        status = process.run([binary, "status", "--cluster", access, "--json"], START_LIMIT)
        if status.code == 0 and len(json.loads(status.output)["workers"]) == workers:
            return
        time.sleep(0.1)
    raise BenchmarkError(f"the cluster did not start within {START_LIMIT} s")
