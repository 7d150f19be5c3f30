"""Clique numbers: regions and times."""

from pathlib import Path

from suite import graphs, report
from suite.context import Context

LIMIT = 20
LARGE_LIMIT = 600


def run(context: Context) -> None:
    generated = [
        *(graphs.paley(prime) for prime in (17, 29, 37, 41, 61, 101)),
        *(graphs.erdos_renyi(75, seed) for seed in (1, 2, 3, 4)),
        graphs.erdos_renyi(150, seed=1),
        graphs.hamming(6, 2),
        graphs.hamming(6, 4),
        graphs.johnson(8, 2, 4),
        graphs.johnson(8, 4, 4),
        graphs.johnson(16, 2, 4),
    ]
    if context.large:
        generated += [graphs.paley(149), graphs.hamming(8, 4), graphs.erdos_renyi(200, seed=1)]
    report.table("Graph", "Clique number", "Regions", "Time", "Memory")
    for graph in generated:
        measure(context, graph.name, context.write("graph.clq", graph.dimacs()))
    if context.graphs is None:
        report.paragraph("The DIMACS graphs are skipped without `--graphs DIR`.")
        return
    for path in sorted([*context.graphs.glob("*.clq"), *context.graphs.glob("*.clq.b")]):
        measure(context, path.name, path)


def measure(context: Context, name: str, path: Path) -> None:
    ours = context.disos.with_memory("clique", path, limit=LARGE_LIMIT if context.large else LIMIT)
    omega = report.count(ours.lower) if ours.answered else ours.bounds_cell
    report.row(name, omega, report.count(ours.regions), ours.time_cell, report.memory(ours.megabytes))
