"""Folders of models beside SCIP under one time limit, and how a chain grows with its length."""

import json
import math
import random
from pathlib import Path

from suite import report
from suite.context import Context
from suite.disos import Answer
from suite.peers import scip
from suite.peers.child import Run

SHIFT = 0.1
CHAINS = (1000, 10_000)
MOST_GROWTH = 15
MOST_MEGABYTES = 1000
SCIP_ANSWERS = ("optimal", "gaplimit", "infeasible", "unbounded")


def run(context: Context) -> None:
    if context.models:
        compare(context, sorted(path for path in context.models.iterdir() if path.suffix in (".pip", ".poly", ".json")))
    else:
        report.paragraph("The comparison with SCIP is skipped without `--models DIR`.")


def compare(context: Context, paths: list[Path]) -> None:
    limit = context.peer_limit
    report.paragraph(f"Both have {limit:g} s, which is also the time of a model that is not solved.")
    report.table("Problem", *scip.COLUMNS)
    results: dict[str, tuple[Answer, Run]] = {}
    for path in paths[:: context.every]:
        ours = context.disos.timed("minimize", path, "--tol", context.gap, limit=limit)
        theirs = scip.solve_beside(ours, as_pip(context, path), limit, context.gap)
        report.row(path.stem, *scip.cells(ours, theirs))
        results[path.stem] = ours, theirs

    our_times = {name: ours.seconds if ours.answered else limit for name, (ours, _) in results.items()}
    solved = {name: theirs.seconds for name, (_, theirs) in results.items() if theirs.outcome.status in SCIP_ANSWERS}
    only_theirs = [name for name in solved if not results[name][0].answered]
    faster = [name for name, seconds in solved.items() if seconds < our_times[name] and name not in only_theirs]
    report.paragraph(f"Only SCIP solves: {', '.join(only_theirs) or 'none'}.")
    report.paragraph(f"SCIP is faster on {len(faster)} more: {', '.join(faster) or 'none'}.")
    report.targets()
    count = sum(ours.answered for ours, _ in results.values())
    report.target(f"As many of {len(results)} as SCIP", f"{count} against {len(solved)}", met=count >= len(solved))
    mine, peer = shifted_mean(list(our_times.values())), shifted_mean([solved.get(name, limit) for name in results])
    measured = f"{report.duration(mine)} against {report.duration(peer)}"
    report.target("At most twice SCIP's shifted geometric mean", measured, met=mine <= 2 * peer)


def shifted_mean(times: list[float]) -> float:
    return math.exp(sum(math.log(seconds + SHIFT) for seconds in times) / len(times)) - SHIFT


def as_pip(context: Context, path: Path) -> Path:
    """SCIP reads only PIP, so any other file goes by way of the expanded problem in a certificate."""
    if path.suffix == ".pip":
        return path
    certificate = context.scratch / "problem.json"
    context.disos.once("minimize", path, "--certificate", certificate, limit=0)
    problem = json.loads(certificate.read_text(encoding="utf-8"))["problem"]
    return context.write("problem.pip", scip.pip_of(problem))


def chain(length: int) -> str:
    """Random quartics in each two neighbours, on a box."""
    generator = random.Random(length)
    powers = [(a, b) for a in range(5) for b in range(5 - a) if a + b > 0]
    links = (f"{generator.gauss(0, 1):+.2f}*x{i}^{a}*x{i + 1}^{b}" for i in range(1, length) for a, b in powers)
    return "\n".join([*links, "subject to", *(f"x{i} in [-1, 1]" for i in range(1, length + 1))])


def growth(context: Context) -> None:
    report.table("Variables", "Solve", "Its memory", "Verify", "Its memory")
    runs = []
    for length in CHAINS:
        path, certificate = context.write("chain.poly", chain(length)), context.scratch / "chain.json"
        solved = context.disos.with_memory("minimize", path, "--certificate", certificate, limit=300)
        verified = context.disos.verify_with_memory(certificate)
        cells = [cell for each in (solved, verified) for cell in (each.time_cell, report.memory(each.megabytes))]
        report.row(report.count(length), *cells)
        runs.append((solved, verified))

    report.targets()
    for name, short, long in zip(("solve", "verify"), *runs, strict=True):
        times, sizes = long.seconds_to_answer / short.seconds_to_answer, long.megabytes / short.megabytes
        report.target(f"Time to {name} grows at most {MOST_GROWTH}-fold", report.ratio(times), met=times <= MOST_GROWTH)
        is_met = sizes <= MOST_GROWTH and long.megabytes <= MOST_MEGABYTES
        report.target(f"Memory to {name} likewise, and stays under 1 GB", report.ratio(sizes), met=is_met)
