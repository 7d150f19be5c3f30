"""Tables 1 and 2 of the paper: regions, time, memory, and the cost of verifying."""

import math

import numpy as np

from suite import paper, report
from suite.context import Context
from suite.disos import SPHERE, Answer
from suite.sections.cones import sextic_search

# Tighter than Table 1: the authors' later count for Lax, and our own aim for PARTITION.
MOST_REGIONS = {"Lax": 49, "PARTITION": 8}
LEAVES = (1_000, 100_000)
# What the coordinator is allowed for its tree: 500 MB for a million regions.
TREE_BYTES_PER_LEAF = 500


def run(context: Context) -> None:
    disos = context.disos
    report.paragraph("Times are of the whole process. The paper's algorithm is `--branch longest` from either start.")
    starts = ("Orthants: paper", "Orthants: ours", "Simplex: paper", "Simplex: ours")
    report.table("Form", *starts, "Default", "Bounds", "Time", "Memory", "Time to verify")
    solved: dict[str, Answer] = {}
    verify_seconds, megabytes = 0.0, []
    for form in paper.TABLE_1:
        command = ("minimize", form.path, *SPHERE)
        orthants, simplex = (
            disos.once(*command, "--start", start, "--branch", "longest") for start in ("orthants", "simplex")
        )
        ours = solved[form.name] = disos.timed(*command)
        certificate = context.scratch / f"{form.name}.json"
        megabytes.append(disos.with_memory(*command, "--certificate", certificate).megabytes)
        verified = disos.verify(certificate)
        verify_seconds += verified.seconds_to_answer
        counts = (form.from_orthants, orthants.regions_cell, form.from_simplex, simplex.regions_cell, ours.regions_cell)
        costs = (ours.time_cell, report.memory(megabytes[-1]), verified.time_cell)
        report.row(form.name, *counts, ours.bounds_cell, *costs)
    solve_seconds = sum(answer.seconds_to_answer for answer in solved.values())
    report.paragraph(f"In all: {report.duration(solve_seconds)} to solve, {report.duration(verify_seconds)} to verify.")

    table_2(context)
    growth = verifier_bytes_per_leaf(context)

    report.targets()
    over = [
        form.name
        for form in paper.TABLE_1
        if not solved[form.name].answered or solved[form.name].regions > min(form.from_orthants, form.from_simplex)
    ]
    report.target("No form needs more regions than in Table 1", f"over: {', '.join(over) or 'none'}", met=not over)
    for name, most in MOST_REGIONS.items():
        ours = solved[name]
        report.target(f"{name} in {most} regions", ours.regions_cell, met=ours.answered and ours.regions <= most)
    peak, share = float(np.max(megabytes)), verify_seconds / solve_seconds
    report.target("No form needs more than 200 MB", report.memory(peak), met=peak <= 200)
    report.target("Verifying takes at most twice as long as solving", report.ratio(share), met=share <= 2)
    claim = f"The verifier's memory grows by no more than the tree, taken as {TREE_BYTES_PER_LEAF} bytes a leaf"
    report.target(claim, f"{report.count(growth)} bytes a leaf", met=growth <= TREE_BYTES_PER_LEAF)


def table_2(context: Context) -> None:
    report.table("Matrix", "Paper", "`--branch longest`", "Default", "Bounds", "Time")
    for matrix in paper.TABLE_2:
        path = context.write(f"{matrix.name}.txt", "\n".join(matrix.rows))
        longest = context.disos.once("minimize", path, "--branch", "longest")
        ours = context.disos.timed("minimize", path)
        counts = (matrix.regions, longest.regions_cell, ours.regions_cell)
        report.row(matrix.name, *counts, ours.bounds_cell, ours.time_cell)


def verifier_bytes_per_leaf(context: Context) -> float:
    report.table("Leaves", "Certificate", "Time to verify", "Memory to verify")
    runs = []
    for leaves in LEAVES:
        certificate = context.scratch / f"{leaves}.json"
        options = ("--branch", "longest", "--max-regions", leaves, "--certificate", certificate)
        context.disos.once(*sextic_search(context), *options, limit=600 if context.large else 60)
        verified = context.disos.verify_with_memory(certificate)
        size = report.memory(certificate.stat().st_size / 1e6)
        report.row(report.count(verified.regions), size, verified.time_cell, report.memory(verified.megabytes))
        runs.append(verified)
    small, large = runs
    added = large.regions - small.regions
    return (large.megabytes - small.megabytes) * 1e6 / added if added > 0 else math.nan
